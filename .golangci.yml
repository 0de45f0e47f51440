version: "2"
linters:
  default: standard
  enable: [bidichk, bodyclose, copyloopvar, durationcheck, errorlint, gocritic, misspell, nilnesserr, nolintlint, revive, unconvert, unparam, usestdlibvars, wastedassign]
  settings:
    misspell:
      ignore-rules: [clave]
    revive:
      rules:
        - name: exported
          arguments: [disableChecksOnMethods]
        - name: package-comments
        - name: receiver-naming
        - name: var-naming
        - name: unreachable-code
  exclusions:
    # Closing a file that was only read, and printing to a terminal.
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
