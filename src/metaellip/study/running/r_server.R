# Sources a user's file, and calls its functions for r_process.py, which describes the messages.
# Nothing here is global, so the user's names and these cannot clash.
metaellip_serve <- function() {
  rm("metaellip_serve", envir = globalenv())
  arguments <- commandArgs(trailingOnly = TRUE)
  # Each is open for one message only, since the user's code may close every connection.
  requests <- replies <- NULL
  script <- arguments[3]
  home <- getwd()

  integers <- function(count) readBin(requests, "integer", count)
  read_text <- function(k) {
    text <- rawToChar(readBin(requests, "raw", integers(1)))
    Encoding(text) <- "UTF-8"
    text
  }
  receive <- function() {
    header <- integers(2)
    if (length(header) < 2) quit("no", runLast = FALSE)
    count <- header[2]
    switch(header[1],
      NULL,
      as.logical(integers(count)),
      {
        values <- readBin(requests, "double", count)
        replace(values, is.nan(values), NA)
      },
      vapply(seq_len(count), read_text, ""),
      {
        keys <- receive()
        structure(lapply(seq_len(count), function(k) receive()), names = keys)
      },
      matrix(receive(), nrow = count)
    )
  }
  send <- function(value) {
    header <- function(tag) writeBin(c(tag, length(value)), replies)
    if (is.list(value)) {
      header(5L)
      send(as.character(names(value)))
      for (item in value) send(item)
    } else if (is.character(value)) {
      header(4L)
      for (bytes in lapply(value, charToRaw)) {
        writeBin(length(bytes), replies)
        writeBin(bytes, replies)
      }
    } else {
      header(3L)
      writeBin(as.double(value), replies)
    }
  }

  # A relative path is looked for beside the user's file, and then in the working folder.
  places <- function(path, also = NULL) {
    is_absolute <- grepl("^[/~]", path)
    beside <- if (!is_absolute) file.path(c(dirname(script), also), path)
    tried <- c(if (getwd() != home) path, beside, path)
    normalizePath(tried[utils::file_test("-f", tried)])
  }
  sourced <- character()
  locate <- function(path) {
    found <- if (is.character(path) && length(path) == 1) places(path)
    if (!length(found)) return(path)
    # R itself sources a file of each package that it loads. The package's version stands for it.
    is_packaged <- file.exists(file.path(dirname(dirname(found[1])), "Meta", "package.rds"))
    is_temporary <- startsWith(found[1], normalizePath(tempdir()))
    if (!is_packaged && !is_temporary) sourced <<- union(sourced, found[1])
    found[1]
  }
  tracer <- bquote(if (!missing(file)) file <- .(locate)(file))
  for (name in c("source", "sys.source")) {
    suppressMessages(trace(name, tracer, print = FALSE, where = baseenv()))
  }

  # cat, sink, write.table and the like all open a connection. One that also reads does not count.
  written <- character()
  note_writing <- function(path, mode) {
    if (is.character(path) && length(path) == 1 && isTRUE(grepl("^[wa][tb]?$", mode))) {
      folder <- if (!grepl("^[/~]", path)) getwd()
      written <<- union(written, paste(c(folder, path.expand(path)), collapse = "/"))
    }
  }
  tracer <- bquote(if (!missing(description)) .(note_writing)(description, open))
  for (name in c("file", "gzfile", "bzfile", "xzfile")) {
    suppressMessages(trace(name, tracer, print = FALSE, where = baseenv()))
  }

  # The files and packages that the code names, even in a function that has not run yet.
  files <- packages <- character()
  path_in <- function(call) {
    code <- if ("file" %in% names(call)) call$file else call[[2]]
    called <- setdiff(all.names(code), all.vars(code))
    if (all(called %in% c("file.path", "paste", "paste0"))) {
      Filter(is.character, list(tryCatch(eval(code, globalenv()), error = function(e) NULL)))
    }
  }
  walk <- function(code, folder) {
    if (is.call(code) && length(code) > 1) {
      name <- rev(c("", all.names(code[[1]])))[1]
      if (name %in% c("source", "sys.source", "sourceCpp", "dyn.load")) {
        for (path in unlist(path_in(code))) lapply(places(path, folder), follow)
      } else if (name %in% c("library", "require", "requireNamespace", "::", ":::")) {
        packages <<- union(packages, as.character(code[[2]])[1])
      }
    }
    if (is.call(code) || is.expression(code) || is.pairlist(code)) {
      lapply(Filter(is.recursive, as.list(code)), walk, folder)
    }
  }
  follow <- function(path) {
    if (path %in% files) return()
    files <<- c(files, path)
    code <- tryCatch(suppressWarnings(parse(path, keep.source = FALSE)), error = function(e) NULL)
    walk(code, dirname(path))
  }
  version_of <- function(name) {
    paste(name, tryCatch(format(utils::packageVersion(name)), error = function(e) "absent"))
  }

  load_script <- function() {
    set.seed(0)
    source(script)
    lapply(sourced, follow)
    functions <- Filter(is.function, as.list(globalenv()))
    list(
      files = files,
      packages = vapply(packages[order(packages, method = "radix")], version_of, ""),
      arguments = lapply(functions, function(f) as.character(names(formals(f)))),
      defaults = lapply(functions, function(f) {
        Filter(nzchar, lapply(formals(f), function(value) paste(deparse(value), collapse = " ")))
      })
    )
  }
  call_function <- function(request) {
    setwd(working_folder)
    set.seed(request$seed, kinds[1], kinds[2], kinds[3])
    # The call holds the arguments' names, so that a traceback does not print the whole sample.
    symbols <- sapply(names(request$arguments), as.name, simplify = FALSE)
    value <- do.call(request$name, symbols, envir = list2env(request$arguments, parent = globalenv()))
    if (is.numeric(value) && any(c("pvalue", "estimate", "lower") %in% names(value))) value <- as.list(value)
    if (is.numeric(value)) value <- list(g = value)
    if (!is.list(value) || !(is.null(value[["g"]]) || is.numeric(value[["g"]]))) {
      stop("the function must return a numeric vector, or a list with one as g, and it returned a ", class(value)[1])
    }
    if (!is.null(value[["corr"]]) && !is.numeric(value[["corr"]])) {
      stop("corr must be a numeric matrix, and it is a ", class(value[["corr"]])[1])
    }
    is_kept <- vapply(value, function(x) is.numeric(x) || is.logical(x), TRUE) & nzchar(names(value))
    lapply(value[is_kept], as.double)
  }

  answer <- function(work) {
    warned <- calls <- character()
    sourced <<- written <<- character()
    on_warning <- function(condition) {
      if (getOption("warn") >= 2) return()
      if (getOption("warn") >= 0) warned <<- union(warned, conditionMessage(condition))
      try(invokeRestart("muffleWarning"), silent = TRUE)
    }
    on_error <- function(condition) {
      calls <<- vapply(sys.calls(), function(call) deparse(call[[1]], nlines = 1), "")
    }
    reply <- tryCatch(
      list(value = withCallingHandlers(work, warning = on_warning, error = on_error)),
      error = function(condition) list(error = conditionMessage(condition), calls = calls)
    )
    reply <- c(reply, list(warnings = warned, unseen = setdiff(sourced, files), written = written))
    replies <<- file(arguments[2], "wb", raw = TRUE)
    send(reply)
    close(replies)
  }

  answer(load_script())
  kinds <- RNGkind()
  working_folder <- getwd()
  repeat {
    requests <- file(arguments[1], "rb", raw = TRUE)
    request <- receive()
    close(requests)
    answer(call_function(request))
  }
}
environment(metaellip_serve) <- baseenv()
metaellip_serve()
