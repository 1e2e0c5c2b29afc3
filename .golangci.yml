version: "2"
linters:
  default: standard
  enable: [bodyclose, copyloopvar, errorlint, exhaustive, intrange, misspell, nilnesserr, nolintlint, revive, unconvert, unparam, usestdlibvars]
  settings:
    errcheck:
      # Files are synced before they matter, so Close has nothing to add. Neither has a terminal.
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln, (io.Closer).Close, (*os.File).Close, (io.ReadCloser).Close]
    exhaustive:
      default-signifies-exhaustive: true
    misspell:
      ignore-rules: [neighbour, neighbours, neighbourhood]
    nolintlint:
      require-explanation: true
      require-specific: true
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/freshet/freshet]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
