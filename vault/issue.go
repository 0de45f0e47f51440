package vault

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"filippo.io/age"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/permissions"
	"provisioner/internal/safetext"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/sealing/identity"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/recovery"
	"provisioner/vault/internal/timeline"
	"provisioner/vetting"
)

// MaxBatch is the most rows in one batch. A profile of more than five slots has
// fewer.
const MaxBatch = profile.MaxRows

// Request asks for a batch.
type Request struct {
	// ID makes the request safe to repeat: a station gets one batch for each ID.
	ID string
	// Count is the number of rows, one for each tag.
	Count int
	// Source is empty for generated keys. A supplier knows the keys that it
	// delivered, so they are issued only to a request that names it.
	Source string
	// Profile is empty for one key in each row.
	Profile string
	// Last has the manifest and the signature of the station's last batch, if it keeps
	// those. A vault that has forgotten that batch goes on hold, and issues nothing.
	Last *batch.Sealed
}

func (r Request) validate() error {
	switch unprintable := func(c rune) bool { return c < ' ' || c > '~' }; {
	case r.ID == "" || len(r.ID) > 128 || strings.ContainsFunc(r.ID, unprintable):
		return refuse(ErrInvalid, "a request id (Idempotency-Key) has 1 to 128 printable ASCII characters: use a new one for each batch")
	case r.Count < 1 || r.Count > MaxBatch:
		return refuse(ErrInvalid, "a batch has 1 to %d keys: ask for more in several batches", MaxBatch)
	}
	return invalid(safetext.CheckName("a source's name", r.Source))
}

// Issue gives a station a batch, or the same batch again for a repeated request.
// A request that can't be met in full takes nothing. After [Vault.BeginRefill] it
// first waits a while for the refill.
func (v *Vault) Issue(ctx context.Context, station Caller, r Request) (Batch, error) {
	r.Source = cmp.Or(r.Source, Generated)
	if err := r.validate(); err != nil {
		return Batch{}, err
	}
	for deadline := time.Now().Add(pool.RefillPatience); ; {
		stocked := v.pools.Refill.Stocked()
		b, err := v.tryIssue(ctx, station, r)
		if unknown, found := errors.AsType[*recovery.UnheardOf](err); found {
			if err := v.write(ctx, func(t *txn) error { return t.recovery().NoteUnheardOf(unknown) }); err != nil {
				return Batch{}, err
			}
		} else if !v.pools.Refill.Await(ctx, err, stocked, deadline) {
			return b, err
		}
	}
}

func (v *Vault) tryIssue(ctx context.Context, station Caller, r Request) (Batch, error) {
	// A large batch is sealed outside the update lock, as a draft. It takes the
	// whole semaphore, because a small request that ran meanwhile would take the
	// keys being sealed. Small requests share the semaphore, and are sealed under
	// the lock, into a file that was begun outside it.
	large, weight := r.Count > keyring.LotSize || r.Profile != "" && r.Count > keyring.LotSize/4, int64(1)
	if large {
		weight = allIssuers
	}
	if err := v.issuing.Acquire(ctx, weight); err != nil {
		return Batch{}, err
	}
	defer v.issuing.Release(weight)

	if large {
		b, err := prepared(ctx, v, station, permissions.Program,
			func(t *txn) (*draft, error) { return t.draft(r) },
			func(t *txn, d *draft) (Batch, error) { return t.issue(r, d.reuse) })
		if !errors.Is(err, errStale) {
			return b, err
		}
		// Other replicas took the drafted keys at every attempt. Seal under the
		// update lock instead, where they can't.
	}
	begun := beginFile(station.Recipient)
	return updated(ctx, v, station, permissions.Program, func(t *txn) (Batch, error) {
		return t.issue(r, func(d *draft, passed vetting.Policy) error {
			if d.recipient == station.Recipient { // which an admin may have changed since
				d.begun = begun
			}
			return t.seal(d, passed)
		})
	}, ledger.RequestIDs.At(station.Name+"/"+r.ID))
}

// beginFile returns nil if it fails, and leaves the error to [txn.seal].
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
	recipient string
	begun     age.Recipient // stands for recipient, if it is set: see [envelope.Prepare]
	file      []byte
}

// draft runs a request in a view, whose writes are never committed, and returns
// the batch that it sealed. For a repeated request the draft is empty.
func (t *txn) draft(r Request) (*draft, error) {
	var kept draft
	_, err := t.issue(r, func(d *draft, passed vetting.Policy) error {
		err := t.seal(d, passed)
		kept = *d
		return err
	})
	return &kept, err
}

// reuse takes the place of txn.seal when a draft was sealed in advance. It copies
// d into wanted, or returns errStale if the keys, the sequence number or the
// recipient have changed since.
func (d *draft) reuse(wanted *draft, _ vetting.Policy) error {
	if !slices.Equal(d.record.Spans, wanted.record.Spans) || d.record.Sequence != wanted.record.Sequence || d.recipient != wanted.recipient {
		return errStale
	}
	number := wanted.record.Number
	*wanted = *d
	wanted.record.Number = number
	return nil
}

// seal opens a batch's keys, seals them to its station and signs the manifest.
func (t *txn) seal(d *draft, passed vetting.Policy) (err error) {
	recipient := d.begun
	if recipient == nil {
		recipient, err = identity.ParseRecipient(d.recipient)
	}
	if err != nil {
		return err
	}
	b := &d.record
	own, err := t.pools().KeysOf(b.Spans)
	if err != nil {
		return err
	}
	shared, err := t.profiles().SharedKeys(d.profile)
	if err != nil {
		return err
	}
	signer, err := t.signers().Present()
	if err != nil {
		return err
	}
	sealed, err := batch.Seal(batch.Manifest{
		ID: b.ID, Station: b.Station, Sequence: b.Sequence, RequestID: b.RequestID, Created: b.Created, Source: b.Source,
		Policy: passed.Name, Horizon: passed.Horizon, CertifiedAuthentications: passed.CertifiedAuthentications(),
		Profile: d.profile.Described(),
	}, profile.WithShared(d.profile.Slots, own, shared), recipient, signer)
	b.ManifestText, b.SignatureText, d.file = string(sealed.Manifest), string(sealed.Signature), sealed.Keys
	return err
}

// issue is the one place where keys leave a pool for a station. It calls seal to
// make the batch's files.
func (t *txn) issue(r Request, seal func(*draft, vetting.Policy) error) (Batch, error) {
	number, repeated, err := ledger.RequestIDs.Get(t, t.Actor+"/"+r.ID)
	if err != nil {
		return Batch{}, err
	} else if repeated {
		return t.repeat(r, number)
	}
	station, err := t.callers().Get(t.Actor)
	if err == nil {
		err = t.checkRequest(station, r)
	}
	if err != nil {
		return Batch{}, err
	}
	profile, policies, err := t.checkProfile(r)
	if err != nil {
		return Batch{}, err
	}
	keys := r.Count * profile.OwnSlots()
	t.vault.pools.Refill.NoteDemand(r.Source, keys)
	spans, poolPolicies, err := t.pools().Take(r.Source, keys)
	if errors.Is(err, ErrPoolShort) && r.Profile != "" {
		return Batch{}, fmt.Errorf("%w. Each tag of profile %s takes %s", err, r.Profile, safetext.Plural(profile.OwnSlots(), "key"))
	} else if err != nil {
		return Batch{}, err
	}
	passed := summarise(append(policies, poolPolicies...))

	station.Drawn += r.Count
	station.Batches++
	t.head.Drawn += keys
	t.head.Batches++
	d := draft{profile: profile, recipient: station.Recipient, record: ledger.Record{Spans: spans, Horizon: passed.Horizon, Batch: Batch{
		ID: ledger.NewBatchID(), Number: t.head.Batches, Station: station.Name, Sequence: station.Batches,
		RequestID: r.ID, Source: r.Source, Profile: r.Profile, Created: t.Now, Issued: r.Count, Unreported: r.Count,
	}}}
	if r.Profile != "" {
		d.record.OwnSlots = profile.OwnSlots()
	}
	if err := seal(&d, passed); err != nil {
		return Batch{}, err
	}

	b := d.record
	t.batches().Index(b, d.file)
	access.Records.Put(t, station.Name, station)
	t.Audit("issue", "batch %s: %d keys from source %s%s", b.ID, keys, r.Source, forTags(b.Batch))
	if err := t.batches().Save(Batch{}, b); err != nil {
		return Batch{}, err
	}
	return t.signedNow(b)
}

// forTags ends a sentence about a batch's keys, if the batch has a profile.
func forTags(b Batch) string {
	if b.Profile == "" {
		return ""
	}
	return fmt.Sprintf(", for %d tags of profile %s", b.Issued, b.Profile)
}

// repeat returns the batch that a request id was given earlier, if the request is
// the same.
func (t *txn) repeat(r Request, number int) (Batch, error) {
	b, err := ledger.Records.Need(t, records.Ordinal(number))
	if err != nil {
		return Batch{}, err
	} else if b.Issued != r.Count || b.Source != r.Source || b.Profile != r.Profile {
		return b.Public(), refuse(ErrConflict, "this request id already got batch %s, with count %d from source %s%s: "+
			"repeat that request, or use a new id", b.ID, b.Issued, b.Source, forTags(b.Batch))
	}
	return t.signedNow(b)
}

// checkRequest refuses a request during a hold, from a withheld pool, over the
// station's quota, or with a secret in its id or source.
func (t *txn) checkRequest(station access.Record, r Request) error {
	op := timeline.IssueGenerated
	if r.Source != Generated {
		op = timeline.IssueSupplied
	}
	switch stopped := cmp.Or(t.recovery().CheckLastBatch(r.Last), t.allows(op)); {
	case stopped != nil:
		return stopped
	case station.Quota != nil && station.Drawn+r.Count > *station.Quota:
		return advice.With(refuse(ErrQuota, "station %s has drawn %d of its quota of %d keys, and can't draw %d more. Unless fewer will do",
			station.Name, station.Drawn, *station.Quota, r.Count), advice.RaiseQuota)
	}
	return cmp.Or(t.RefuseSecrets("the request id (Idempotency-Key)", "use an order number", r.ID), t.RefuseSecretNames(r.Source))
}

// checkProfile returns a request's profile if the station may draw it now, with the
// policy that its shared keys passed, if it has any.
func (t *txn) checkProfile(r Request) (profile.Record, []vetting.Policy, error) {
	p, err := t.callers().AuthoriseProfile(r.Profile)
	if err := cmp.Or(err, p.CheckSize(r.Count)); err != nil || p.SharedLot == 0 {
		return p, nil, err
	}
	if err := t.allows(timeline.UseShared); err != nil {
		return p, nil, err
	}
	passed, err := t.profiles().ClearShared(p)
	return p, []vetting.Policy{passed}, err
}

// summarise describes the policies of a batch's keys for its manifest: their names
// joined by +, and the shortest horizon.
func summarise(passed []vetting.Policy) vetting.Policy {
	names, horizon := []string{}, perm.MaxHorizon
	for _, p := range passed {
		names, horizon = append(names, p.Name), min(horizon, p.Horizon)
	}
	slices.Sort(names)
	return vetting.Policy{Name: strings.Join(slices.Compact(names), "+"), Horizon: horizon}
}
