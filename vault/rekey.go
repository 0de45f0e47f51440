package vault

import (
	"context"
	"errors"
	"fmt"

	"filippo.io/age"

	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage"
	"provisioner/vault/internal/archiving"
	"provisioner/vault/internal/backupfile"
	"provisioner/vault/internal/keyring"
)

// Rekey moves a vault to new holders. It builds a new database under a new
// keyring, which keeps only the signer and the HMAC key of the blocklists, and
// swaps it in. If it is killed, the vault is whole under either the old identity
// or the new. Earlier backups still open with the old one. A nil Escrow keeps the
// present escrow recipients.
//
// No server may have the vault open.
func Rekey(ctx context.Context, at Location, to Holders, old ...age.Identity) error {
	at, err := at.resolve()
	if err != nil {
		return err
	}
	v, err := Open(ctx, at, old...)
	if err != nil {
		return err
	}
	defer v.Close()
	if to.Escrow == nil {
		to.Escrow = v.keyring.Escrow
	}
	k, err := keyring.New(v.keyring.Signer, v.keyring.Lasting(), to)
	if err != nil {
		return err
	}
	if _, err := keyring.Open(v.keyring.Sealed, to.Identities); !errors.Is(err, ErrWrongIdentity) {
		return refuse(ErrInvalid, "the new identity opens the vault already: make a fresh one")
	}
	// A database that is behind its archive must catch up while it has the old keys.
	if trouble := v.archiver.LastTrouble(); trouble != nil {
		return trouble.Refusal()
	}
	archived := false
	err = build(ctx, at, contents{from: v.keyring, to: k, records: v.records(ctx), replace: true}, func(t *txn) error {
		archived = t.head.Archive != nil
		if archived {
			t.head.Archive = &archiving.Record{Dir: t.head.Archive.Dir, After: t.head.Archive.LatestSeries()} // a new series, under the new keys
		}
		t.head.Keyrings = append(t.head.Keyrings, envelope.Digest(v.keyring.Sealed))
		t.Audit("rekey", "%d lots sealed again, %d escrow recipients", t.head.Lots-t.head.Refills.Lots, len(k.Escrow))
		return nil
	})
	if err != nil || !archived {
		return err
	}
	v.archiver.Close()
	rekeyed, err := Open(ctx, at, to.Identities...)
	if err == nil {
		defer rekeyed.Close()
		_, err = rekeyed.PruneArchive(ctx, Local())
	}
	if err != nil {
		return fmt.Errorf("the vault has its new identity, but its archive has no backup under it: %w", err)
	}
	return nil
}

// records returns a function that emits the vault's records as of one moment.
func (v *Vault) records(ctx context.Context) backupfile.Records {
	return func(emit func(storage.Record) error) error {
		return v.view(ctx, func(t *txn) error { return t.dump(emit) })
	}
}
