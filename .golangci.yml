version: "2"

run:
  allow-parallel-runners: true

linters:
  default: standard
  enable:
    - copyloopvar
    - depguard
    - errorlint
    - gocritic
    - misspell
    - nolintlint
    - revive
    - unconvert
    - usetesting
  settings:
    # A folder imports only what stands to its left:
    #   internal <- binder, aidlgen, vendorhal <- servicemanager <- fpd <- fpservice <- cmd
    # binder/bindertest runs a manager, so it alone may import servicemanager from the left.
    depguard:
      rules:
        internal:
          list-mode: lax
          files: ['${config-path}/internal/**']
          deny: &project [{pkg: github.com/gobinder/gobinder/, desc: it runs against the order of the folders}]
          allow:
            - github.com/gobinder/gobinder/internal
        core:
          list-mode: lax
          files: ['${config-path}/binder/**', '${config-path}/aidlgen/**', '${config-path}/vendorhal/**', '!${config-path}/binder/bindertest/**']
          deny: *project
          allow:
            - github.com/gobinder/gobinder/internal
            - github.com/gobinder/gobinder/binder
            - github.com/gobinder/gobinder/aidlgen
            - github.com/gobinder/gobinder/vendorhal
        servicemanager:
          list-mode: lax
          files: ['${config-path}/servicemanager/**', '${config-path}/binder/bindertest/**']
          deny: *project
          allow:
            - github.com/gobinder/gobinder/internal
            - github.com/gobinder/gobinder/binder
            - github.com/gobinder/gobinder/aidlgen
            - github.com/gobinder/gobinder/vendorhal
            - github.com/gobinder/gobinder/servicemanager
        fpd:
          list-mode: lax
          files: ['${config-path}/fpd/**']
          deny: *project
          allow:
            - github.com/gobinder/gobinder/internal
            - github.com/gobinder/gobinder/binder
            - github.com/gobinder/gobinder/aidlgen
            - github.com/gobinder/gobinder/vendorhal
            - github.com/gobinder/gobinder/servicemanager
            - github.com/gobinder/gobinder/fpd
        fpservice:
          list-mode: lax
          files: ['${config-path}/fpservice/**']
          deny: *project
          allow:
            - github.com/gobinder/gobinder/internal
            - github.com/gobinder/gobinder/binder
            - github.com/gobinder/gobinder/aidlgen
            - github.com/gobinder/gobinder/vendorhal
            - github.com/gobinder/gobinder/servicemanager
            - github.com/gobinder/gobinder/fpd
            - github.com/gobinder/gobinder/fpservice
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      - std-error-handling

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
