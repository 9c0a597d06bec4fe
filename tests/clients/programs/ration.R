arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages({
  library(httr2)
  library(jsonlite)
  library(base64enc)
  library(stringr)
})
for (file in list.files("generated/R", full.names = TRUE)) source(file)

client <- ApiClient$new(base_path = arguments[1])
dataset <- DatasetsApi$new(client)$UploadDataset(file = arguments[2])
request <- DailyRationEvacuationRequest$new(dataset_id = dataset$id, evacuation = Evacuation$new(rate = 0.2))
started <- AnalysesApi$new(client)$DailyRationEvacuation(request)
result <- ResultsApi$new(client)$GetResult(started$id)
ration <- Filter(function(row) row$model == "eggers" && row$name == "daily_ration", result$estimates)[[1]]
cat(sprintf("%.17g", ration$value))
