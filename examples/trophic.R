# Call trophic from R: source("trophic.R"). It needs the package jsonlite, and trophic on the PATH.
# If it is elsewhere, say where: options(trophic.command = "/path/to/trophic").

trophic_flags <- function(arguments) {
  flags <- character()
  for (i in seq_along(arguments)) {
    flag <- paste0("--", gsub("_", "-", names(arguments)[i]))
    value <- arguments[[i]]
    if (is.logical(value)) {
      if (isTRUE(value)) flags <- c(flags, flag)
    } else if (length(value)) {
      if (!is.null(names(value))) value <- paste0(names(value), "=", value)
      flags <- c(flags, paste0(flag, "=", value))
    }
  }
  flags
}

# A data frame with a row for each record. JSON's null becomes NA.
trophic_frame <- function(records) {
  rows <- lapply(records, function(record) {
    as.data.frame(lapply(record, function(x) if (is.null(x)) NA else x), optional = TRUE)
  })
  if (length(rows)) do.call(rbind, rows) else data.frame()
}

trophic_each <- function(fits, records_of) {
  trophic_frame(do.call(c, lapply(fits, function(fit) {
    lapply(unname(records_of(fit)), function(record) {
      c(list(group = fit$group, response = fit$response), record[names(record) != "response"])
    })
  })))
}

trophic_individuals <- function(fit) {
  own <- fit$random$groups
  do.call(c, lapply(names(own), function(who) {
    Map(function(name, x) list(individual = who, parameter = name, estimate = x),
        names(own[[who]]), own[[who]])
  }))
}

# Fit functional responses to the data frame `data`. Every other argument is a flag of
# `trophic fit`: a vector repeats it, TRUE sets it, and c(h = "size") stands for h=size.
trophic_fit <- function(data, ...) {
  arguments <- list(...)
  if (is.null(names(arguments)) || any(names(arguments) == "")) {
    stop("Name each argument, as in prey = \"offered\".", call. = FALSE)
  }
  dir.create(folder <- tempfile("trophic"))
  on.exit(unlink(folder, recursive = TRUE))
  files <- file.path(folder, c("data.csv", "estimates.csv", "result.json", "messages.txt"))
  utils::write.csv(data, files[1], row.names = FALSE, fileEncoding = "UTF-8")
  words <- c("fit", files[1], trophic_flags(arguments), "--out", files[2], "--out", files[3])
  status <- suppressWarnings(system2(
    getOption("trophic.command", "trophic"), shQuote(words), stdout = FALSE, stderr = files[4]
  ))
  if (!file.exists(files[3])) {
    said <- if (file.exists(files[4])) readLines(files[4], warn = FALSE, encoding = "UTF-8")
    if (status == 127) said <- "trophic was not found. Set options(trophic.command = ...)."
    stop(paste(gsub(files[1], "data", said, fixed = TRUE), collapse = "\n"), call. = FALSE)
  }
  result <- jsonlite::read_json(files[3])
  notes <- gsub(files[1], "data", as.character(unlist(result$notes)), fixed = TRUE)
  if (result$status == "incomplete") warning("Incomplete: ", notes[1], call. = FALSE)
  estimates <- utils::read.csv(
    files[2], fileEncoding = "UTF-8-BOM", na.strings = "", colClasses = c(group = "character")
  )
  # The CSV file guards text such as -cold or =x with an apostrophe, for spreadsheets.
  for (column in c("group", "response")) {
    estimates[[column]] <- sub("^'(?= *[=+@-])", "", estimates[[column]], perl = TRUE)
  }
  scores <- c("trials", "loglik", "aicc", "delta_aicc", "weight", "same_as")
  list(
    estimates = estimates,
    ranking = trophic_each(result$fits, function(fit) list(fit[scores])),
    tests = trophic_each(result$fits, function(fit) fit$tests),
    individuals = trophic_each(result$fits, trophic_individuals),
    comparisons = trophic_frame(result$comparisons),
    type_tests = trophic_frame(result$type_tests),
    errors = result$errors,
    status = result$status,
    notes = notes
  )
}
