version: "2"
linters:
  default: standard
  enable: [bidichk, bodyclose, copyloopvar, depguard, durationcheck, errorlint, gocritic, misspell, nilnesserr, nolintlint, revive, unconvert, unparam, usestdlibvars, wastedassign]
  settings:
    # The direction of imports, as docs/architecture.md describes it. In lax mode the
    # longest matching prefix wins, so a rule that denies "provisioner/" allows only
    # those of our packages that it lists. Tests may import anything.
    depguard:
      rules:
        perm:
          list-mode: lax
          files: ["${config-path}/perm/**", "!$test"]
          deny:
            - {pkg: provisioner/, desc: perm is the lowest layer}
        predict:
          list-mode: lax
          files: ["${config-path}/internal/predict/**", "!$test"]
          allow:
            - provisioner/perm
            - provisioner/internal/files/rawkeys
            - provisioner/internal/predict
            - provisioner/internal/safetext
          deny:
            - {pkg: provisioner/, desc: predict stands below vetting}
        vetting:
          list-mode: lax
          files: ["${config-path}/vetting/**", "!$test"]
          allow:
            - provisioner/perm
            - provisioner/internal/binomial
            - provisioner/internal/files/rawkeys
            - provisioner/internal/predict
            - provisioner/internal/safetext
          deny:
            - {pkg: provisioner/, desc: "vetting stands below vault, and knows nothing of batches or storage"}
        batch:
          list-mode: lax
          files: ["${config-path}/batch/**", "!$test"]
          allow:
            - provisioner/perm
            - provisioner/internal/sealing/envelope
          deny:
            - {pkg: provisioner/, desc: "stations import batch, so it brings no service code with it"}
        chipspec:
          list-mode: lax
          files: ["${config-path}/internal/chipspec/**", "!$test"]
          allow:
            - provisioner/batch
            - provisioner/internal/ndef
          deny:
            - {pkg: provisioner/, desc: "chipspec stands below vault, and talks to no chip"}
        chip:
          list-mode: lax
          files: ["${config-path}/internal/chip/**", "!$test"]
          allow:
            - provisioner/batch
            - provisioner/perm
            - provisioner/internal/chip
            - provisioner/internal/ndef
            - provisioner/internal/safetext
          deny:
            - {pkg: provisioner/, desc: chip knows nothing of journals or the vault}
        storage:
          list-mode: lax
          files: ["${config-path}/internal/storage/**", "!$test"]
          allow:
            - provisioner/internal/advice
            - provisioner/internal/storage
          deny:
            - {pkg: provisioner/, desc: "storage keeps opaque records, and knows no key and no rule of the vault"}
        # A new folder of internal/ gets a place in one of this rule's two lists: under
        # files, with a "!", if it imports vault, or under allow if vault imports it.
        vault-and-below:
          list-mode: lax
          files:
            - ${config-path}/vault/**
            - ${config-path}/internal/**
            - "!${config-path}/internal/{api,chip,keypool,output,paper,questions,station,stats,testing}/**"
            - "!$test"
          allow:
            - provisioner/batch
            - provisioner/perm
            - provisioner/vetting
            - provisioner/internal/advice
            - provisioner/internal/binomial
            - provisioner/internal/chipspec
            - provisioner/internal/delivery
            - provisioner/internal/derive
            - provisioner/internal/files
            - provisioner/internal/ndef
            - provisioner/internal/permissions
            - provisioner/internal/predict
            - provisioner/internal/safetext
            - provisioner/internal/sealing
            - provisioner/internal/storage
            - provisioner/internal/tagid
            - provisioner/vault/internal
          deny:
            - {pkg: provisioner/, desc: "a folder of internal/ stands either below vault or above it, never both"}
        # The vault's rooms, as docs/architecture.md lists them. Each may import refusal too.
        room-refusal:
          list-mode: lax
          files: ["${config-path}/vault/internal/refusal/**", "!$test"]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-timeline:
          list-mode: lax
          files: ["${config-path}/vault/internal/timeline/**", "!$test"]
          allow: [provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-keyring:
          list-mode: lax
          files: ["${config-path}/vault/internal/keyring/**", "!$test"]
          allow: [provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-backupfile:
          list-mode: lax
          files: ["${config-path}/vault/internal/backupfile/**", "!$test"]
          allow: [provisioner/vault/internal/keyring, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-archiving:
          list-mode: lax
          files: ["${config-path}/vault/internal/archiving/**", "!$test"]
          allow: [provisioner/vault/internal/backupfile, provisioner/vault/internal/timeline, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-scope:
          list-mode: lax
          files: ["${config-path}/vault/internal/scope/**", "!$test"]
          allow: [provisioner/vault/internal/keyring, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-highwater:
          list-mode: lax
          files: ["${config-path}/vault/internal/highwater/**", "!$test"]
          allow: [provisioner/vault/internal/scope, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-tally:
          list-mode: lax
          files: ["${config-path}/vault/internal/tally/**", "!$test"]
          allow: [provisioner/vault/internal/scope, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-receipts:
          list-mode: lax
          files: ["${config-path}/vault/internal/receipts/**", "!$test"]
          allow: [provisioner/vault/internal/keyring, provisioner/vault/internal/scope, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-blocklist:
          list-mode: lax
          files: ["${config-path}/vault/internal/blocklist/**", "!$test"]
          allow: [provisioner/vault/internal/keyring, provisioner/vault/internal/scope, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-signing:
          list-mode: lax
          files: ["${config-path}/vault/internal/signing/**", "!$test"]
          allow: [provisioner/vault/internal/keyring, provisioner/vault/internal/scope, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-pool:
          list-mode: lax
          files: ["${config-path}/vault/internal/pool/**", "!$test"]
          allow: [provisioner/vault/internal/keyring, provisioner/vault/internal/scope, provisioner/vault/internal/tally, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-master:
          list-mode: lax
          files: ["${config-path}/vault/internal/master/**", "!$test"]
          allow: [provisioner/vault/internal/pool, provisioner/vault/internal/scope, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-naming:
          list-mode: lax
          files: ["${config-path}/vault/internal/naming/**", "!$test"]
          allow: [provisioner/vault/internal/blocklist, provisioner/vault/internal/ledger, provisioner/vault/internal/master, provisioner/vault/internal/profile, provisioner/vault/internal/receipts, provisioner/vault/internal/scope, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-profile:
          list-mode: lax
          files: ["${config-path}/vault/internal/profile/**", "!$test"]
          allow: [provisioner/vault/internal/keyring, provisioner/vault/internal/master, provisioner/vault/internal/pool, provisioner/vault/internal/scope, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-access:
          list-mode: lax
          files: ["${config-path}/vault/internal/access/**", "!$test"]
          allow: [provisioner/vault/internal/master, provisioner/vault/internal/profile, provisioner/vault/internal/scope, provisioner/vault/internal/timeline, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-quorum:
          list-mode: lax
          files: ["${config-path}/vault/internal/quorum/**", "!$test"]
          allow: [provisioner/vault/internal/access, provisioner/vault/internal/scope, provisioner/vault/internal/timeline, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-ledger:
          list-mode: lax
          files: ["${config-path}/vault/internal/ledger/**", "!$test"]
          allow: [provisioner/vault/internal/master, provisioner/vault/internal/access, provisioner/vault/internal/pool, provisioner/vault/internal/profile, provisioner/vault/internal/receipts, provisioner/vault/internal/scope, provisioner/vault/internal/timeline, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-recovery:
          list-mode: lax
          files: ["${config-path}/vault/internal/recovery/**", "!$test"]
          allow: [provisioner/vault/internal/archiving, provisioner/vault/internal/highwater, provisioner/vault/internal/ledger, provisioner/vault/internal/pool, provisioner/vault/internal/scope, provisioner/vault/internal/signing, provisioner/vault/internal/timeline, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-register:
          list-mode: lax
          files: ["${config-path}/vault/internal/register/**", "!$test"]
          allow: [provisioner/vault/internal/scope, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-intake:
          list-mode: lax
          files: ["${config-path}/vault/internal/intake/**", "!$test"]
          allow: [provisioner/vault/internal/blocklist, provisioner/vault/internal/keyring, provisioner/vault/internal/ledger, provisioner/vault/internal/master, provisioner/vault/internal/pool, provisioner/vault/internal/profile, provisioner/vault/internal/receipts, provisioner/vault/internal/register, provisioner/vault/internal/scope, provisioner/vault/internal/timeline, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-daybook:
          list-mode: lax
          files: ["${config-path}/vault/internal/daybook/**", "!$test"]
          allow: [provisioner/vault/internal/pool, provisioner/vault/internal/scope, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-exposure:
          list-mode: lax
          files: ["${config-path}/vault/internal/exposure/**", "!$test"]
          allow: [provisioner/vault/internal/master, provisioner/vault/internal/access, provisioner/vault/internal/blocklist, provisioner/vault/internal/ledger, provisioner/vault/internal/pool, provisioner/vault/internal/profile, provisioner/vault/internal/receipts, provisioner/vault/internal/register, provisioner/vault/internal/scope, provisioner/vault/internal/timeline, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        room-handback:
          list-mode: lax
          files: ["${config-path}/vault/internal/handback/**", "!$test"]
          allow: [provisioner/vault/internal/blocklist, provisioner/vault/internal/keyring, provisioner/vault/internal/ledger, provisioner/vault/internal/pool, provisioner/vault/internal/profile, provisioner/vault/internal/recovery, provisioner/vault/internal/scope, provisioner/vault/internal/signing, provisioner/vault/internal/refusal]
          deny: [{pkg: provisioner/vault, desc: a room imports only the rooms that it lists}]
        schema:
          list-mode: lax
          files: ["${config-path}/internal/api/schema/**", "!$test"]
          allow:
            - provisioner/batch
            - provisioner/perm
            - provisioner/vetting
            - provisioner/internal/advice
            - provisioner/internal/delivery
            - provisioner/internal/safetext
            - provisioner/internal/sealing/envelope
          deny:
            - {pkg: provisioner/, desc: "the API's schema imports no service code"}
        httpapi:
          list-mode: lax
          files: [$all, "!${config-path}/cmd/**", "!$test"]
          deny:
            - {pkg: provisioner/httpapi, desc: only cmd imports httpapi}
        testing:
          list-mode: lax
          files: [$all, "!${config-path}/internal/testing/**", "!${config-path}/vault/internal/stacktest/**", "!$test"]
          deny:
            - {pkg: provisioner/internal/testing, desc: only tests import internal/testing}
            - {pkg: provisioner/vault/internal/roomtest, desc: only tests import roomtest}
            - {pkg: provisioner/vault/internal/stacktest, desc: only tests import stacktest}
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
