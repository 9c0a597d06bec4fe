import sys
from pathlib import Path

from ingesta_client import Client, models
from ingesta_client.api.analyses import daily_ration_evacuation
from ingesta_client.api.datasets import upload_dataset
from ingesta_client.api.results import get_result
from ingesta_client.types import File

client = Client(sys.argv[1], raise_on_unexpected_status=True, httpx_args={"trust_env": False})
with Path(sys.argv[2]).open("rb") as table:
    dataset = upload_dataset.sync(client=client, body=models.BodyUploadDataset(file=File(table, "stomachs.csv")))
request = models.DailyRationEvacuationRequest(dataset_id=dataset.id, evacuation=models.Evacuation(rate=0.2))
result = get_result.sync(daily_ration_evacuation.sync(client=client, body=request).id, client=client)
print(next(row.value for row in result.estimates if (row.model, row.name) == ("eggers", "daily_ration")))
