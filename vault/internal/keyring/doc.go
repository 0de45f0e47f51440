// Package keyring holds a vault's own secrets, and does all that needs them: sealing lots
// and signers, the MACs of records, and the fingerprints of keys. It reads no database.
package keyring
