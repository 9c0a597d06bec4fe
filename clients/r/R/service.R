ingesta_service <- function(url = Sys.getenv("INGESTA_URL", "http://127.0.0.1:8000"), key = Sys.getenv("INGESTA_KEY")) {
  structure(list(url = sub("/+$", "", url), key = key), class = "ingesta_service")
}

print.ingesta_service <- function(x, ...) {
  cat("Ingesta at ", x$url, if (nzchar(x$key)) ", with a key", "\n", sep = "")
  invisible(x)
}

new_request <- function(service, ...) {
  request <- httr2::request(paste(service$url, "v1", ..., sep = "/"))
  if (nzchar(service$key)) httr2::req_auth_bearer_token(request, service$key) else request
}

# httr2 tries again on 429 and 503, after the pause that the service asks for.
perform <- function(request) {
  request <- httr2::req_error(httr2::req_retry(request, max_tries = 6), is_error = function(response) FALSE)
  response <- httr2::req_perform(request)
  if (httr2::resp_is_error(response)) {
    status <- httr2::resp_status(response)
    unreadable <- function(error) list(status = status, detail = paste("The service answered", status))
    signal_problem(tryCatch(read_json(response), error = unreadable))
  }
  response
}

# The key makes a repeated POST safe. It leaves the user's random numbers alone.
with_retry_key <- function(request) {
  key <- paste(Sys.info()[["nodename"]], format(Sys.time(), "%Y%m%d%H%M%OS6"), basename(tempfile()))
  httr2::req_headers(request, "Idempotency-Key" = utils::URLencode(key))
}

post_json <- function(request, body) {
  perform(httr2::req_body_raw(with_retry_key(request), charToRaw(enc2utf8(to_json(body))), "application/json"))
}

read_json <- function(response) {
  jsonlite::parse_json(httr2::resp_body_string(response, "UTF-8"))
}

signal_problem <- function(problem) {
  stop(errorCondition(problem$detail, class = "ingesta_error", status = problem$status, errors = to_frame(problem$errors)))
}
