arguments <- commandArgs(trailingOnly = TRUE)
library(generated)
# The client reads an answer into an empty object, so every class must be able to make one.
for (name in getNamespaceExports("generated")) {
  if (!is.null(get(name)$public_methods$fromJSON)) get(name)$new()
}

client <- ApiClient$new(base_path = arguments[1])
dataset <- DatasetsApi$new(client)$UploadDataset(file = arguments[2])
request <- DailyRationEvacuationRequest$new(dataset_id = dataset$id, evacuation = Evacuation$new(rate = 0.2))
started <- AnalysesApi$new(client)$DailyRationEvacuation(request)
result <- ResultsApi$new(client)$GetResult(started$id)
ration <- Filter(function(row) row$model == "eggers" && row$name == "daily_ration", result$estimates)[[1]]
cat(sprintf("%.17g", ration$value))
