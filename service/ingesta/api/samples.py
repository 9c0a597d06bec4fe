"""A command that runs, for each operation whose request is more than a JSON body that stands alone."""

ABOUT = (
    "From a checkout. INGESTA is the service's address, DATASET the id of a data set, and RESULT that of a "
    "`qb/population` result."
)
_POST = "-H 'Content-Type: application/json' -d"
_OWN_RESULT = """"sources": [{"result_id": "'$RESULT'\""""

# These are curl's arguments for each operation. Those that delete come last, so that all can run in this order.
SAMPLES = {
    "list_analyses": '"$INGESTA/v1/analyses"',
    "upload_dataset": '"$INGESTA/v1/datasets" -F file=@examples/stomachs_simulated.csv',
    "list_datasets": '"$INGESTA/v1/datasets?limit=10"',
    "get_dataset": '"$INGESTA/v1/datasets/$DATASET"',
    "list_rows": '"$INGESTA/v1/datasets/$DATASET/rows?limit=5"',
    "get_file": '"$INGESTA/v1/datasets/$DATASET/file"',
    "derive_dataset": f""""$INGESTA/v1/datasets/derive" {_POST} '{{{_OWN_RESULT}, "estimates": ["qb"]}}]}}'""",
    "list_results": '"$INGESTA/v1/results?analysis=qb/population&status=successful"',
    "get_result": '"$INGESTA/v1/results/$RESULT"',
    "export_result": '"$INGESTA/v1/results/$RESULT/export?table=estimates&format=csv"',
    "plot_result": '"$INGESTA/v1/results/$RESULT/plot?format=svg"',
    "export_food_web": (
        f""""$INGESTA/v1/exports/food-web" {_POST} '{{"format": "rpath", {_OWN_RESULT}, "predator": "cod"}}]}}' """
        "> food-web.zip"
    ),
    "get_health": '"$INGESTA/healthz"',
    "get_readiness": '"$INGESTA/readyz"',
    "get_metrics": '"$INGESTA/metrics"',
    "delete_result": '"$INGESTA/v1/results/$RESULT" -X DELETE',
    "delete_dataset": '"$INGESTA/v1/datasets/$DATASET?cascade=true" -X DELETE',
}
