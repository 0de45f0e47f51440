package vault

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/safetext"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/naming"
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
	// TagIDs names the tag that each row is for. Count may then be 0. It is a pointer so that a
	// Request stays comparable. A tag's keys go to one station, which gets the same ones again.
	TagIDs *[]string
	// Download puts in the answer's Keys what [Vault.Download] gives. For a small batch that saves a commit.
	Download bool
}

func (r Request) tags() []string { return *cmp.Or(r.TagIDs, new([]string)) }

func (r Request) validate() error {
	switch unprintable := func(c rune) bool { return c < ' ' || c > '~' }; {
	case r.ID == "" || len(r.ID) > 128 || strings.ContainsFunc(r.ID, unprintable):
		return refuse(ErrInvalid, "a request id (Idempotency-Key) has 1 to 128 printable ASCII characters: use a new one for each batch")
	case r.TagIDs != nil && (r.Count != len(r.tags()) || r.Count < 1 || r.Count > naming.MaxTags):
		return refuse(ErrInvalid, "a request names 1 to %d tags, and has no other count: ask for more in several batches", naming.MaxTags)
	case r.Count < 1 || r.Count > MaxBatch:
		return refuse(ErrInvalid, "a batch has 1 to %d keys: ask for more in several batches", MaxBatch)
	}
	return invalid(safetext.CheckName("a source's name", r.Source))
}

// Issue gives a station a batch, or the same batch again for a repeated request.
// A request that can't be met in full takes nothing. After [Vault.BeginRefill] it
// first waits a while for the refill.
func (v *Vault) Issue(ctx context.Context, station Caller, r Request) (Batch, error) {
	r.Source, r.Count = cmp.Or(r.Source, Generated), cmp.Or(r.Count, len(r.tags()))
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
			return b, v.explainShortage(ctx, err)
		}
	}
}

// explainShortage returns a request's error, or what keeps a short pool from being filled.
// While the archive stops the vault, neither the refill nor an admin can add a key.
func (v *Vault) explainShortage(ctx context.Context, refused error) error {
	if !errors.Is(refused, ErrPoolShort) {
		return refused
	}
	if v.archiver.LastTrouble().ShowsLoss() {
		_ = v.write(ctx, changeNothing) // which looks again; a large request has only read
	}
	return cmp.Or(v.archiveReady(ctx), v.archiver.LastTrouble().Refusal(), v.pools.Refill.Explain(refused))
}

// issuance is one request for a batch within one transaction, whose station is authorised.
type issuance struct {
	*txn
	Request
	// seal makes the batch's file and its manifest. See draft.go.
	seal func(*draft) error
}

// run is the one place where keys leave a pool for a station.
//
// Nothing reaches the disk until step 6, and no byte of the batch leaves the process until
// step 7. So a crash or a refusal before step 6 leaves no trace, and the keys stay available.
func (i issuance) run() (Batch, error) {
	// 1. A repeated request gets the batch that it got before. It is committed again all the
	// same: the first attempt may have crashed in step 6, with its commit not yet durable.
	if number, repeated, err := ledger.RequestIDs.Get(i, i.Actor+"/"+i.ID); err != nil {
		return Batch{}, err
	} else if repeated {
		return i.repeat(number)
	}

	// 2. The timeline, the station's quota and its grant must all allow it.
	station, err := i.callers().Get(i.Actor)
	if err != nil {
		return Batch{}, err
	} else if err := i.checkRequest(); err != nil {
		return Batch{}, err
	}
	layout, sharedPolicies, err := i.checkProfile()
	if err != nil {
		return Batch{}, err
	}

	named, err := i.checkTags(layout)
	rows := i.Count - len(named.Repeats)
	if err := cmp.Or(err, checkQuota(station, rows)); err != nil {
		return Batch{}, err
	}

	// 3. The keys leave the pool, all or none. So far that is only in the transaction's buffer.
	spans, policies, err := i.take(layout, rows, named)
	if err != nil {
		return Batch{}, err
	}

	// 4. They are encrypted to the station, and the manifest is written. A crash drops the file,
	// which nobody has seen.
	d := draft{profile: layout, named: named, passed: summarise(append(sharedPolicies, policies...)), recipient: station.Recipient}
	d.record = ledger.Record{Spans: spans, Horizon: d.passed.Horizon, ChecksIDs: true, Tags: batch.DigestOfTags(named.Tags), Batch: Batch{
		ID: i.batches().NextID(), Station: station.Name, Sequence: station.Batches + 1,
		RequestID: i.ID, Source: i.Source, Profile: i.Profile, Created: i.Now, Issued: rows, Unreported: rows,
	}}
	for _, row := range named.Repeats {
		d.record.Repeats = append(d.record.Repeats, row.KeyID())
	}
	if i.Profile != "" {
		d.record.OwnSlots = layout.OwnSlots()
	}
	if err := i.seal(&d); err != nil {
		return Batch{}, err
	}

	// 5. The batch, its counters and its audit entry join the same buffer.
	if err := i.batches().Add(&d.record, d.file); err != nil {
		return Batch{}, err
	} else if err := i.batches().AddTagsAndMade(d.record, named.Fresh, d.made); err != nil {
		return Batch{}, err
	}
	i.Audit("issue", "%s", d.record.Contents())

	// 6. Vault.commit flushes the buffer to any archive, then to the database, and then raises the
	// high-water mark. After a crash behind the first, the vault makes the commit when it next
	// opens. Behind the second, the batch exists, and the repeated request gets it in step 1.
	// 7. Only then is the manifest signed, and the station gets this answer.
	return i.answer(d.record)
}

// answer returns a batch as its station gets it.
func (i issuance) answer(record ledger.Record) (b Batch, err error) {
	if b = record.Public(); !i.Download {
		return b, nil
	} else if err := i.batches().AllowDownload(record); err != nil {
		return Batch{}, err
	}
	b.Keys, err = i.batches().File(record)
	return b, err
}

// repeat returns the batch that a request id was given earlier, if the request is
// the same.
func (i issuance) repeat(number int) (Batch, error) {
	b, err := ledger.Records.Need(i, records.Ordinal(number))
	switch {
	case err != nil:
		return Batch{}, err
	case b.Tags != batch.DigestOfTags(i.tags()):
		return b.Public(), refuse(ErrConflict, "this request id already got batch %s, for other tags: repeat that request, or use a new id", b.ID)
	case b.Issued != i.Count && !b.Named() || b.Source != i.Source || b.Profile != i.Profile:
		return b.Public(), refuse(ErrConflict, "this request id already got batch %s, with count %d from source %s%s: "+
			"repeat that request, or use a new id", b.ID, b.Issued, b.Source, ledger.ForTags(b.Batch))
	}
	return i.answer(b)
}

// checkRequest refuses a request during a hold, from a withheld pool, or with a secret in its id or source.
func (i issuance) checkRequest() error {
	op := timeline.IssueGenerated
	if i.Source != Generated {
		op = timeline.IssueSupplied
	}
	if stopped := cmp.Or(i.recovery().CheckLastBatch(i.Last), i.allows(op)); stopped != nil {
		return stopped
	}
	return cmp.Or(i.RefuseSecrets("the request id (Idempotency-Key)", "use an order number", i.ID), i.RefuseSecretNames(i.Source))
}

func checkQuota(station access.Record, rows int) error {
	if station.Quota != nil && rows > 0 && station.Drawn+rows > *station.Quota {
		return advice.With(refuse(ErrQuota, "station %s has drawn %d of its quota of %d keys, and can't draw %d more; a tag's keys count as one. Unless fewer will do",
			station.Name, station.Drawn, *station.Quota, rows), advice.RaiseQuota)
	}
	return nil
}

// checkTags returns the plan for the tags that a request names, which is empty if it names none.
func (i issuance) checkTags(p profile.Record) (naming.Plan, error) {
	if i.TagIDs == nil && profile.Derives(p.Profile) {
		return naming.Plan{}, refuse(ErrNeedsTags, "profile %s has keys that are derived from a tag's UID: name the tags, with --tags", p.Name)
	} else if i.TagIDs == nil {
		return naming.Plan{}, nil
	} else if err := cmp.Or(i.allows(timeline.IssueNamed), i.profiles().ClearMasters(p.Profile)); err != nil {
		return naming.Plan{}, err
	}
	return i.naming().Plan(i.tags(), p, i.Source)
}

// take draws the keys of some new rows. It returns the policies of all the batch's keys but the shared ones.
func (i issuance) take(p profile.Record, rows int, named naming.Plan) (spans []pool.Span, passed []vetting.Policy, err error) {
	if p.OwnSlots() == 0 && i.Source != Generated {
		return nil, nil, refuse(ErrInvalid, "profile %s takes no key from a pool: leave the source out", p.Name)
	} else if keys := rows * p.OwnSlots(); keys > 0 {
		spans, passed, err = i.pools().Take(i.Source, keys)
	}
	if errors.Is(err, ErrPoolShort) && i.Profile != "" {
		err = fmt.Errorf("%w. Each tag of profile %s takes %s", err, i.Profile, safetext.Plural(p.OwnSlots(), "key"))
	}
	if profile.Derives(p.Profile) {
		passed = append(passed, vetting.AES())
	}
	if profile.HasPasswords(p.Profile) {
		passed = append(passed, vetting.Policy{Name: "password"})
	}
	if err != nil || len(named.Repeats) == 0 {
		return spans, passed, err
	}
	earlier, err := ledger.PoliciesOf(named.Repeats)
	return spans, append(passed, earlier...), err
}

// checkProfile returns a request's profile if the station may draw it now, with the
// policy that its shared keys passed, if it has any.
func (i issuance) checkProfile() (profile.Record, []vetting.Policy, error) {
	p, err := i.callers().AuthoriseProfile(i.Profile)
	if err := cmp.Or(err, p.CheckSize(i.Count)); err != nil || p.SharedLot == 0 {
		return p, nil, err
	}
	if err := i.allows(timeline.UseShared); err != nil {
		return p, nil, err
	}
	passed, err := i.profiles().ClearShared(p)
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
