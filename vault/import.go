package vault

import (
	"cmp"
	"context"
	"slices"

	"provisioner/internal/permissions"
	"provisioner/internal/safetext"
	"provisioner/internal/storage"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/timeline"
	"provisioner/vetting"
)

// MaxImport is the most keys that one import takes, since an import is one
// transaction.
const MaxImport = 2_000_000

// Delivery is a set of keys that a supplier made, and how to import them.
type Delivery struct {
	Source string
	Policy vetting.Policy
	Keys   []perm.Key
	// InUse says that the keys are in tags already. They are all recorded, the
	// rejected ones too, count as duplicates from then on, and are never issued.
	// A copy that is waiting in a pool is withdrawn.
	InUse bool
	// DryRun gives the same outcome and changes nothing.
	DryRun bool
	// Profile and Tags say which tags hold the keys of an in-use import. Those are
	// then exported to readers, and have a history with their verdicts.
	Profile string
	Tags    []DeliveredTag
}

// Imported is the outcome of an import.
type Imported struct {
	// Verdicts has one for each key. A key that the vault had is a duplicate.
	Verdicts []vetting.Verdict
	// Stored counts the keys added, and Withdrawn those taken out of a pool.
	Stored, Withdrawn int
	// Issued names the keys that should have been withdrawn, but were issued
	// already.
	Issued []IssuedKey
	// Stopped names the profiles that issue no more tags, because the supplier
	// delivered one of their shared keys for issue, and so knows it.
	Stopped []string
	// Tags is the batch of the delivery's tags that were not on record before. It is
	// the zero Batch if there are none.
	Tags Batch
}

// Import vets a delivery and stores the accepted keys, all or none. It is safe to
// repeat: the same keys from the same source are not stored or counted again.
//
// A delivered key may be in a pool already. That copy is withdrawn if it came
// from another source, or if the key is now rejected for a reason other than
// being in the vault.
//
// If it returns a [*Waiting], repeat it once that is approved.
func (v *Vault) Import(ctx context.Context, by Caller, d Delivery, opts vetting.Options) (Imported, error) {
	if err := d.validate(); err != nil {
		return Imported{}, err
	}
	// Vetting is slow, so check the caller and the state of the vault first.
	action := permissions.Administer
	if d.Profile != "" {
		action = permissions.ImportTags
	}
	_, err := settled(ctx, v, authorised(by, action, func(t *txn) (struct{}, error) {
		return struct{}{}, cmp.Or(t.mayImport(d), t.RefuseSecretNames(d.Source, d.Policy.Name), t.checkTags(d))
	}))
	if err != nil {
		return Imported{}, err
	}
	approved, err := v.proposeImport(ctx, by, d)
	if err != nil {
		return Imported{}, err
	}
	verdicts, err := d.Policy.Vet(ctx, d.Keys, opts)
	if err != nil {
		return Imported{}, err
	}

	var p *importPlan
	prepare := func(t *txn) (_ *importPlan, err error) {
		p, err = t.planImport(d, verdicts)
		if err == nil && d.Profile != "" {
			err = t.planTags(p)
		}
		return p, err
	}
	var outcome Imported
	if d.DryRun {
		// Run the whole import in a view, whose writes are never committed.
		outcome, err = viewed(ctx, v, func(t *txn) (Imported, error) {
			if _, err := prepare(t); err != nil {
				return Imported{}, err
			}
			return t.admit(p)
		})
	} else {
		outcome, err = prepared(ctx, v, by, action, prepare, func(t *txn, p *importPlan) (Imported, error) {
			if err := t.checkApproved(d, approved); err != nil {
				return Imported{}, err
			}
			return t.admit(p)
		})
	}
	if err != nil {
		return outcome, err
	}
	if d.InUse {
		p.suspects = nil // it is no news that they are in tags
	}
	outcome.Issued, err = v.nameIssued(ctx, p.issued, p.suspects)
	return outcome, err
}

// mayImport tells imports for issue from in-use ones, which are how an admin records
// keys that the vault has forgotten issuing.
func (t *txn) mayImport(d Delivery) error {
	if d.InUse || d.DryRun {
		return t.allows(timeline.AddKeys)
	}
	return t.allows(timeline.ImportForIssue)
}

func (d Delivery) validate() error {
	switch err := safetext.CheckName("a source's name", d.Source); {
	case err != nil:
		return invalid(err)
	case d.Source == Generated:
		return refuse(ErrInvalid, "the source %s is for the vault's own keys: name the supplier", Generated)
	case len(d.Keys) == 0 || len(d.Keys) > MaxImport:
		return refuse(ErrInvalid, "an import takes 1 to %d keys, not %d: split the input", MaxImport, len(d.Keys))
	}
	return cmp.Or(scope.RefuseNamesOf(d.Keys, d.Source, d.Policy.Name), CheckPolicy(d.Policy))
}

// importPlan is the result of the slow part of an import, which runs outside the
// update lock.
type importPlan struct {
	Delivery
	verdicts []vetting.Verdict
	faulty   []bool // for each key: rejected for a reason other than being in the vault
	// ownVerdicts, kept only for tags, don't count being in the vault against a key.
	ownVerdicts []vetting.Verdict
	tags        *tagPlan
	tally       vetting.Tally
	digest      string

	// The plan is stale if the blocklists' stamp has changed, or if one of the
	// fingerprints in absent has entered the vault.
	blocklistStamp string
	absent         []storage.Fingerprint

	prints []storage.Fingerprint // of the keys to store
	sealed []keyring.SealedLot
	// suspects are the vault's copies to withdraw. admit fills issued with those
	// that a station has already drawn.
	suspects, issued []pool.StoredKey
}

// planImport checks vetted keys against the vault's blocklists and its own keys,
// decides which to store and which to withdraw, and seals the new lots.
func (t *txn) planImport(d Delivery, vetted []vetting.Verdict) (*importPlan, error) {
	p := &importPlan{Delivery: d, verdicts: slices.Clone(vetted), digest: t.Keyring.DigestOf(d.Keys), blocklistStamp: t.head.BlocklistStamp}
	blocked, err := t.blocklists().Among(d.Keys)
	if err != nil {
		return nil, err
	}
	for _, i := range blocked {
		p.verdicts[i] = p.verdicts[i].AsKnownKey()
	}
	if d.Profile != "" {
		p.ownVerdicts = slices.Clone(p.verdicts)
	}
	distinct, ranks, copies := keyring.Rank(t.Keyring.Fingerprints(d.Keys))
	known, err := t.Reader.Known(distinct)
	if err != nil {
		return nil, err
	}

	var fresh []perm.Key
	keep, inVault := make([]bool, len(distinct)), map[perm.Key]int{}
	p.faulty = make([]bool, len(d.Keys))
	for i, r := range ranks {
		p.faulty[i] = !p.verdicts[i].Accepted()
		// Whatever the policy says, no key is stored twice.
		if known[r] || copies[r] > 1 {
			p.verdicts[i] = p.verdicts[i].AsDuplicate()
		}
		// In an in-use import, keys that the vault already has don't count as
		// the supplier's rejections.
		if !d.InUse || !known[r] {
			p.tally.Count(p.verdicts[i])
		}
		if known[r] {
			inVault[d.Keys[i]] = i
		} else if !keep[r] && (d.InUse || p.verdicts[i].Accepted()) {
			keep[r], fresh = true, append(fresh, d.Keys[i])
		}
	}
	p.absent = keyring.Those(distinct, func(r int) bool { return !known[r] })
	p.prints = keyring.Those(distinct, func(r int) bool { return keep[r] })

	stored, err := t.pools().Locate(inVault, d.Source)
	if err != nil {
		return nil, err
	}
	p.suspects = slices.DeleteFunc(stored, func(k pool.StoredKey) bool { return !d.InUse && !p.faulty[k.Index] && k.Source == d.Source })
	if !d.DryRun {
		p.sealed, err = t.Keyring.SealLots(fresh)
	}
	return p, err
}

// admit carries out a plan: it withdraws, stores, counts and audits. It returns
// errStale if the plan no longer fits the vault.
func (t *txn) admit(p *importPlan) (Imported, error) {
	arrived, err := t.Reader.Known(p.absent)
	if err := cmp.Or(t.mayImport(p.Delivery), err); err != nil {
		return Imported{}, err
	} else if p.blocklistStamp != t.head.BlocklistStamp || slices.Contains(arrived, true) {
		return Imported{}, errStale
	}
	outcome, storeAs, withdrawAs := Imported{Verdicts: p.verdicts, Stored: len(p.prints)}, pool.Available, pool.Revoked
	if p.InUse {
		storeAs, withdrawAs = pool.InUse, pool.InUse
	}
	outcome.Withdrawn, p.issued, err = t.pools().Withdraw(p.suspects, withdrawAs)
	if err := cmp.Or(err, p.refuseIssued()); err != nil {
		return Imported{}, err
	}
	if p.InUse {
		// An in-use import is expected to contain keys that the vault issued. Warn
		// only of those that failed vetting.
		p.issued = slices.DeleteFunc(p.issued, func(k pool.StoredKey) bool { return !p.faulty[k.Index] })
	} else {
		outcome.Stopped, err = t.profiles().Stop(p.suspects, "a shared key was in a delivery from source "+p.Source)
		if err != nil {
			return Imported{}, err
		}
	}
	t.Audit("import", "source %s: %d keys read, %d rejected, %d stored as %s, %d withdrawn, %d issued already, policy %s, horizon %d",
		p.Source, len(p.Keys), p.tally.Rejected, outcome.Stored, storeAs, outcome.Withdrawn, len(p.issued), p.Policy.Name, p.Policy.Horizon)

	name, entry := p.Source+"/"+p.digest, t.head.Entries
	outcome.Tags, err = t.admitTags(p)
	if err != nil {
		return Imported{}, err
	}
	if _, repeated, err := deliveries.Get(t, name); err != nil || repeated && outcome.Stored == 0 {
		return outcome, err // a repeated delivery is in the statistics already
	}
	deliveries.Put(t, name, entry)
	t.Prints = p.prints
	if err := t.pools().AddLots(pool.Lot{Source: p.Source, Rest: storeAs}, p.Policy, p.sealed); err != nil {
		return Imported{}, err
	}
	return outcome, t.count(p.Source, p.Policy, p.tally, outcome.Stored)
}
