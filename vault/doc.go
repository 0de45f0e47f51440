// Package vault stores vetted tag keys, hands each to one programming station,
// and records what became of it.
//
// # The model
//
// Keys enter from a source: the vault's own generator ([Vault.Stock]) or a
// supplier's delivery ([Vault.Import]). They are encrypted in lots of up to
// 4,096, and wait in their source's pool. A station draws a batch from a pool
// ([Vault.Issue]), programs tags, and sends a receipt for each key
// ([Vault.Report]). The reader system then fetches which tag holds which key
// ([Vault.ExportFor]).
//
//	available ─→ issued ─→ programmed or spoiled
//	    └─→ retired                     any state ─→ revoked
//
// A station may also report that it has begun a tag. The key then stays issued, but
// the tag's history says where it may be. A station that resets a tag revokes its key.
//
// No key ever becomes available again. Keys that are imported as in use are
// recorded, so that later copies count as duplicates, but are never available.
//
// A profile ([Vault.AddProfile]) gives a tag several keys. A row of a batch then has
// a key for each of the profile's slots, and changes its state as one. A shared
// slot has the same key in every row, which comes from no pool. Tags that a
// supplier programmed can be imported with their keys (the Tags of a [Delivery]), and
// [Vault.Tag] gives any tag's history.
//
// A database can go back in time, through a restore, a snapshot or a failover, and
// would then offer keys that were already issued. Package timeline decides, from the
// evidence, what may still run. [Vault.Recover] lifts a hold, and [Vault.Reconcile]
// releases what was withheld. With [Vault.SetArchive], a bbolt vault keeps every commit
// on a second disk, from which [RestoreArchived] loses nothing.
//
// The database is bbolt or PostgreSQL. Changes run one at a time, even across
// replicas, but those of stations and backends can share a commit (group.go). A Vault
// is safe for concurrent use. Its rooms are the packages in internal, which parts.go
// hands out.
//
// # The four promises
//
// A tag's own key leaves for one station, in one batch, once. issuance.run (issue.go)
// is the only function that gives keys to a station, and it answers a repeated
// request with the same batch. pool.Lot.Take only moves forwards. Package recovery
// detects an old database and retires its keys, and [Vault.BeginRefill] drops those
// that a snapshot could bring back unnoticed.
//
// Only a key that passed its policy is issued. [Vault.Stock] takes a
// [vetting.Screening], which only vetting can fill. [Vault.Import] vets for
// itself, and package intake makes only accepted keys available. Package pool skips
// generated keys that passed a weaker policy than the server's, and withdraws keys
// that prove bad later. Package profile does both for shared keys.
//
// No key, token or identity is in the clear in the database or in an error. Package
// keyring and draft.seal (draft.go) encrypt keys, and the index of duplicates has only
// HMACs of them. Package access stores only a token's hash. Package scope finds a
// secret that was pasted into a name or an id.
//
// What was acknowledged is on disk. Vault.commit (update.go) writes a change, its
// counters and its audit entry in one transaction, then flushes the high-water
// mark, and only then returns.
//
// # Who may call what
//
// A method that acts for a [Caller] checks it in access.Roll.Authorise, in
// the same transaction as the work. The check uses the caller's stored record, so
// it refuses a token that was revoked while the request waited. A station sees
// only its own batches, and Roll.AuthoriseProfile keeps a station or a backend to
// the profiles that it is granted. Get a Caller from [Vault.Authenticate] or
// [Vault.Session], or use [Local] where opening the vault is proof enough.
// [Vault.RecordRefusal] is the one exception: it must also log callers who have no
// access any more.
//
// With [Vault.RequireApprovals], a change that could give someone keys is only
// proposed (proposal.go), and returns a [*Waiting]. The commit that brings its
// last approval carries it out.
//
// Methods that take no Caller, such as [Vault.Status], [Vault.AuditLog] and
// [Vault.Callers], give out no key. The program that uses the vault decides who
// may call them.
package vault
