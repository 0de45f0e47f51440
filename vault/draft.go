package vault

import (
	"context"
	"errors"
	"slices"

	"filippo.io/age"

	"provisioner/batch"
	"provisioner/internal/permissions"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/sealing/identity"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/naming"
	"provisioner/vault/internal/profile"
	"provisioner/vetting"
)

// Sealing is the slow step of an issue. This file keeps it from holding up other changes.

// tryIssue makes one attempt at a request.
func (v *Vault) tryIssue(ctx context.Context, station Caller, r Request) (Batch, error) {
	if !r.Download || !r.isLarge() {
		return signed(v.sealAndIssue(ctx, station, r))
	}
	// The file can have megabytes, which a repeated request must not read under the update lock.
	r.Download = false
	b, err := signed(v.sealAndIssue(ctx, station, r))
	if err == nil {
		b.Keys, err = v.Download(ctx, station, b.ID)
	}
	if err != nil {
		return Batch{}, err
	}
	return b, nil
}

func (r Request) isLarge() bool {
	return r.Count > keyring.LotSize || r.Profile != "" && r.Count > keyring.LotSize/4
}

func (v *Vault) sealAndIssue(ctx context.Context, station Caller, r Request) (unsigned, error) {
	// A large batch is sealed outside the update lock, as a draft. It takes the
	// whole semaphore, because a small request that ran meanwhile would take the
	// keys being sealed. Small requests share the semaphore, and are sealed under
	// the lock, into a file that was begun outside it.
	large, weight := r.isLarge(), int64(1)
	if large {
		weight = allIssuers
	}
	if err := v.issuing.Acquire(ctx, weight); err != nil {
		return unsigned{}, err
	}
	defer v.issuing.Release(weight)

	if large {
		b, err := prepared(ctx, v, station, permissions.Program,
			func(t *txn) (*draft, error) { return draftOf(t, r) },
			func(t *txn, d *draft) (unsigned, error) { return t.toSign(issuance{t, r, d.reuse}.run()) })
		if !errors.Is(err, errStale) {
			return b, err
		}
		// Other replicas took the drafted keys at every attempt. Seal under the
		// update lock instead, where they can't.
	}
	begun := beginFile(station.Recipient)
	return updated(ctx, v, station, permissions.Program, func(t *txn) (unsigned, error) {
		return t.toSign(issuance{t, r, func(d *draft) error {
			if d.recipient == station.Recipient { // which an admin may have changed since
				d.begun = begun
			}
			return d.seal(t)
		}}.run())
	}, ledger.RequestIDs.At(station.Name+"/"+r.ID))
}

// beginFile returns nil if it fails, and leaves the error to [draft.seal].
func beginFile(recipient string) age.Recipient {
	parsed, err := identity.ParseRecipient(recipient)
	if err == nil {
		parsed, err = envelope.Prepare(parsed)
	}
	if err != nil {
		return nil
	}
	return parsed
}

// allIssuers is the whole weight of the semaphore Vault.issuing.
const allIssuers = 1 << 20

// draft is a batch before it is stored: its record, and its keys as an age file
// for recipient.
type draft struct {
	record    ledger.Record
	profile   profile.Record
	named     naming.Plan
	passed    vetting.Policy
	recipient string
	begun     age.Recipient // stands for recipient, if it is set: see [envelope.Prepare]
	file      []byte
	made      []byte // see [ledger.Record.KeepsMade]
}

// draftOf runs a request in a view, whose writes are never committed, and returns
// the batch that it sealed. For a repeated request the draft is empty.
func draftOf(t *txn, r Request) (*draft, error) {
	var kept draft
	_, err := issuance{t, r, func(d *draft) error {
		err := d.seal(t)
		kept = *d
		return err
	}}.run()
	return &kept, err
}

// reuse takes the place of seal when a draft was sealed in advance. It copies
// d into wanted, or returns errStale if the keys, the sequence number or the
// recipient have changed since.
func (d *draft) reuse(wanted *draft) error {
	if !slices.Equal(d.record.Spans, wanted.record.Spans) || d.record.Sequence != wanted.record.Sequence || d.recipient != wanted.recipient || !d.named.Equal(wanted.named) {
		return errStale
	}
	*wanted = *d
	return nil
}

// seal opens a batch's keys, seals them to its station and writes the manifest.
func (d *draft) seal(t *txn) (err error) {
	recipient := d.begun
	if recipient == nil {
		recipient, err = identity.ParseRecipient(d.recipient)
	}
	if err != nil {
		return err
	}
	b := &d.record
	rows, err := d.rows(t)
	if err != nil {
		return err
	}
	sealed, err := batch.SealRows(batch.Manifest{
		ID: b.ID, Station: b.Station, Sequence: b.Sequence, RequestID: b.RequestID, Created: b.Created, Source: b.Source,
		Policy: d.passed.Name, Horizon: d.passed.Horizon, CertifiedAuthentications: d.passed.CertifiedAuthentications(),
		Profile: d.profile.Described(), TagsSHA256: b.Tags, Repeated: len(d.named.Repeats),
	}, rows, recipient)
	b.ManifestText, d.file = string(sealed.Manifest), sealed.Keys
	return err
}

// rows opens a batch's keys. It also draws its passwords, and seals those for the vault.
func (d *draft) rows(t *txn) (rows []batch.Row, err error) {
	b, p := &d.record, d.profile.Profile
	own, err := t.pools().KeysOf(b.Spans)
	if err != nil {
		return nil, err
	}
	shared, err := t.profiles().SharedKeys(d.profile)
	if err != nil {
		return nil, err
	}
	keys := own
	if b.Profile != "" {
		keys = make([]perm.Key, 0, b.Issued*len(p.Slots))
		for i := range b.Issued {
			keys = profile.AppendRow(keys, p, own[i*b.KeysPerRow():], shared, nil)
			for slot, s := range p.Slots {
				if s.Bits != 0 {
					keys[i*len(p.Slots)+slot] = profile.DrawPassword()
				}
			}
		}
	}
	fresh := batch.Manifest{ID: b.ID, Profile: d.profile.Described()}.RowsOf(keys)
	if rows = fresh; b.Named() {
		rows, err = t.naming().Complete(d.named, fresh, d.profile, shared, t.blocklists())
	}
	if b.KeepsMade = profile.HasPasswords(p) && b.Issued > 0; b.KeepsMade && err == nil {
		d.made, err = profile.SealMade(t.Keyring, p, fresh)
	}
	return rows, err
}
