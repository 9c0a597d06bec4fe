# jsonlite keeps 15 digits at best, and a double needs 17.
to_json <- function(value) {
  as.character(jsonlite::toJSON(exact(value), auto_unbox = TRUE, json_verbatim = TRUE, na = "null", null = "null"))
}

exact <- function(value) {
  if (is.data.frame(value)) {
    return(verbatim(frame_json(value)))
  }
  if (is.list(value) || !is.null(names(value))) {
    return(lapply(as.list(value), exact))
  }
  if (is.null(value)) {
    return(NULL)
  }
  cells <- cell_json(value)
  verbatim(if (length(cells) == 1) cells else paste0("[", paste(cells, collapse = ","), "]"))
}

verbatim <- function(text) structure(text, class = "json")

frame_json <- function(frame) {
  if (anyDuplicated(names(frame))) stop("The columns of a data frame must have distinct names.", call. = FALSE)
  if (!all(dim(frame))) {
    return("[]")
  }
  pairs <- Map(function(name, column) paste0(quoted(name), ":", cell_json(column)), names(frame), frame)
  paste0("[", paste0("{", do.call(paste, c(unname(pairs), sep = ",")), "}", collapse = ","), "]")
}

cell_json <- function(values) {
  if (is.list(values) && !inherits(values, "POSIXlt") || NCOL(values) > 1) {
    stop("A column must be a plain vector, not a list or a matrix.", call. = FALSE)
  }
  text <- if (inherits(values, "POSIXt")) {
    quoted(format(values, "%Y-%m-%d %H:%M:%S%z"))
  } else if (inherits(values, "hms") || inherits(values, "integer64")) {
    quoted(as.character(values))
  } else if (inherits(values, "difftime")) {
    number_json(as.numeric(values, units = "hours"))
  } else if (is.logical(values)) {
    tolower(values)
  } else if (is.numeric(values)) {
    number_json(as.numeric(values))
  } else {
    quoted(as.character(values))
  }
  ifelse(is.na(values), "null", text)
}

# The short form where it is exact, so that a label such as 0.1 stays 0.1. The service refuses "Inf" by its row.
number_json <- function(values) {
  short <- sprintf("%.15g", values)
  ifelse(is.finite(values), ifelse(suppressWarnings(as.numeric(short)) == values, short, sprintf("%.17g", values)), quoted(short))
}

quoted <- function(text) {
  distinct <- unique(text)
  vapply(enc2utf8(distinct), jsonlite::toJSON, "", auto_unbox = TRUE, USE.NAMES = FALSE)[match(text, distinct)]
}

# Rows as a data frame, with `group` spread into columns and NA for what is absent.
to_frame <- function(rows, always = list()) {
  column <- function(name, from) unlist(lapply(from, function(row) if (is.null(row[[name]])) NA else row[[name]]))
  fields <- setdiff(unique(c(names(always), unlist(lapply(rows, names)))), "group")
  values <- lapply(fields, function(name) c(always[[name]], column(name, rows)))
  groups <- lapply(rows, `[[`, "group")
  headers <- unique(unlist(lapply(groups, names)))
  columns <- c(lapply(headers, column, from = groups), values)
  names(columns) <- c(ifelse(headers %in% fields, paste0("group_", headers), headers), fields)
  list2DF(columns, length(rows))
}

series_frame <- function(series) {
  about <- to_frame(lapply(series, function(row) row[names(row) != "points"]))
  points <- lapply(series, `[[`, "points")
  numbers <- list(x = numeric(), y = numeric(), lower = numeric(), upper = numeric())
  clashes <- names(about) %in% names(numbers)
  names(about)[clashes] <- paste0("group_", names(about)[clashes])
  flat <- to_frame(unlist(points, recursive = FALSE), numbers)
  list2DF(c(lapply(about, rep, times = lengths(points)), flat), nrow(flat))
}
