version: "2"

run:
  build-tags: [services, clients]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - exhaustive
    - gocritic
    - gocyclo
    - gosec
    - intrange
    - modernize
    - noctx
    - nolintlint
    - predeclared
    - revive
    - rowserrcheck
    - unconvert
    - unparam
    - usetesting
  settings:
    gocyclo:
      min-complexity: 22
    exhaustive:
      default-signifies-exhaustive: true
    nolintlint:
      require-explanation: true
      require-specific: true
    gosec:
      excludes:
        - G101 # it takes any constant with "token" or "key" in its name for a secret
        - G104 # errcheck covers it
        - G304 # reading the files that its user names is what a command line is for
    depguard:
      rules:
        kit:
          files: ["**/ui/internal/kit/**"]
          list-mode: lax
          allow: [vane.local/console/verify/text]
          deny:
            - {pkg: vane.local/console, desc: widgets know nothing of the domain}
        machine:
          files: ["**/ui/**", "!**/flow/files.go", "!**/kit/clipboard*.go", "!**/ui/suspend_*.go", "!$test"]
          deny:
            - {pkg: os, desc: only flow/files.go keeps an operator over SSH from the files of the server}
        json:
          deny:
            - pkg: encoding/json$
              desc: it matches names in any case and accepts duplicates
        verify:
          files: ["**/verify/**"]
          list-mode: lax
          allow: [vane.local/console/verify]
          deny:
            - {pkg: vane.local/console, desc: verify imports nothing of the project outside itself}
            - {pkg: database/sql, desc: verify is pure}
            - {pkg: modernc.org, desc: verify is pure}
            - {pkg: charm.land, desc: verify is pure}
        redis:
          files: ["!**/redisreplay/**"]
          deny:
            - {pkg: github.com/redis, desc: only those who use Redis should compile it in}
        store:
          files: ["**/store/**"]
          list-mode: lax
          allow: [vane.local/console/store]
          deny:
            - {pkg: vane.local/console, desc: the store has no rules and imports nothing of the project}
        ca:
          files: ["**/ca/**"]
          deny:
            - {pkg: vane.local/console/ui, desc: the authority knows none of its faces}
        faces:
          files: ["**/ui/**", "**/cmd/**", "**/ca/*/*.go", "!$test"]
          deny:
            - {pkg: vane.local/console/store, desc: only the authority uses the store}
  exclusions:
    presets: [std-error-handling]
    rules:
      # The benchmark works only in folders of its own making.
      - {path: cmd/bench/, text: G703}
      # Tests start programs, echo requests, seed their dice and put odd white space in table keys, all on purpose.
      - {path: _test\.go, text: "G204|G404|G602|G70.|mapKey"}

formatters:
  enable: [gofumpt, goimports, golines]
  settings:
    golines:
      max-len: 120
      tab-len: 1
      reformat-tags: false
      chain-split-dots: true
    goimports:
      local-prefixes: [vane.local/console]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
