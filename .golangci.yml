version: "2"
run:
  tests: true
linters:
  default: standard
  enable: [bodyclose, copyloopvar, depguard, errorlint, misspell, nilerr, nolintlint, revive, unconvert, unparam, usetesting, wastedassign]
  settings:
    # Each folder of internal/ uses only those before it. Tests may use any.
    depguard:
      rules:
        base:
          files: ["**/internal/base/**", "!$test"]
          deny:
            - pkg: github.com/strokkur/strokkur/internal/codec/
            - pkg: github.com/strokkur/strokkur/internal/peers/
            - pkg: github.com/strokkur/strokkur/internal/delivery/
            - pkg: github.com/strokkur/strokkur/internal/node/
            - pkg: github.com/strokkur/strokkur/internal/format/
            - pkg: github.com/strokkur/strokkur/internal/lab/
            - pkg: github.com/strokkur/strokkur/internal/app/
            - pkg: github.com/strokkur/strokkur/actors/
        codec:
          files: ["**/internal/codec/**", "!$test"]
          deny:
            - pkg: github.com/strokkur/strokkur/internal/peers/
            - pkg: github.com/strokkur/strokkur/internal/delivery/
            - pkg: github.com/strokkur/strokkur/internal/node/
            - pkg: github.com/strokkur/strokkur/internal/format/
            - pkg: github.com/strokkur/strokkur/internal/lab/
            - pkg: github.com/strokkur/strokkur/internal/app/
            - pkg: github.com/strokkur/strokkur/actors/
        peers:
          files: ["**/internal/peers/**", "!$test"]
          deny:
            - pkg: github.com/strokkur/strokkur/internal/delivery/
            - pkg: github.com/strokkur/strokkur/internal/node/
            - pkg: github.com/strokkur/strokkur/internal/format/
            - pkg: github.com/strokkur/strokkur/internal/lab/
            - pkg: github.com/strokkur/strokkur/internal/app/
            - pkg: github.com/strokkur/strokkur/actors/
        delivery:
          files: ["**/internal/delivery/**", "!$test"]
          deny:
            - pkg: github.com/strokkur/strokkur/internal/node/
            - pkg: github.com/strokkur/strokkur/internal/format/
            - pkg: github.com/strokkur/strokkur/internal/lab/
            - pkg: github.com/strokkur/strokkur/internal/app/
            - pkg: github.com/strokkur/strokkur/actors/
        node:
          files: ["**/internal/node/**", "!$test"]
          deny:
            - pkg: github.com/strokkur/strokkur/internal/format/
            - pkg: github.com/strokkur/strokkur/internal/lab/
            - pkg: github.com/strokkur/strokkur/internal/app/
        format:
          files: ["**/internal/format/**", "!$test"]
          deny:
            - pkg: github.com/strokkur/strokkur/internal/lab/
            - pkg: github.com/strokkur/strokkur/internal/app/
        lab:
          files: ["**/internal/lab/**", "!$test"]
          deny:
            - pkg: github.com/strokkur/strokkur/internal/app/
        library:
          files: ["**/actors/**", "**/transport/**", "**/messages/**", "${config-path}/*.go", "!$test"]
          deny:
            - pkg: github.com/strokkur/strokkur/internal/format/
            - pkg: github.com/strokkur/strokkur/internal/lab/
            - pkg: github.com/strokkur/strokkur/internal/app/
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    generated: strict
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
