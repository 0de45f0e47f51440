package vault

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"slices"

	"provisioner/internal/names"
	"provisioner/internal/store"
	"provisioner/perm"
	"provisioner/vetting"
)

// MaxImport is the most keys that one import takes. It is one transaction.
const MaxImport = 2_000_000

// Delivery is keys that someone else made.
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
}

// Imported is the outcome of an import.
type Imported struct {
	// Verdicts has one for each key. A key that the vault had is a duplicate.
	Verdicts []vetting.Verdict
	// Stored counts the keys added, and Withdrawn those taken out of a pool.
	Stored, Withdrawn int
}

// Import vets a delivery and stores the accepted keys, all or none. A delivery
// that its source has made before changes nothing, not even the statistics, so
// an import can always be run again.
func (v *Vault) Import(ctx context.Context, by Caller, d Delivery, opts vetting.Options) (Imported, error) {
	if err := d.validate(); err != nil {
		return Imported{}, err
	}
	verdicts, err := d.Policy.Vet(ctx, d.Keys, opts)
	if err != nil {
		return Imported{}, err
	}
	prints := v.keyring.fingerprints(d.Keys)
	run := func(t *txn) (Imported, error) { return t.admit(d, verdicts, prints) }
	if d.DryRun {
		return viewed(ctx, v, run)
	}
	return updated(ctx, v, by, run)
}

func (d Delivery) validate() error {
	switch err := names.Check("a source's name", d.Source); {
	case err != nil:
		return invalid(err)
	case d.Source == Generated:
		return refuse(ErrInvalid, "the source %s is for the vault's own keys: name the supplier", Generated)
	case len(d.Keys) == 0 || len(d.Keys) > MaxImport:
		return refuse(ErrInvalid, "an import takes 1 to %d keys, not %d: split the input", MaxImport, len(d.Keys))
	}
	return checkPolicy(d.Policy)
}

// admit decides which keys of a vetted delivery are new, and stores those.
func (t *txn) admit(d Delivery, verdicts []vetting.Verdict, prints []store.Fingerprint) (Imported, error) {
	if err := t.held(); err != nil {
		return Imported{}, err
	}
	distinct, ranks, copies := rank(prints)
	known, err := t.reader.Known(distinct)
	if err != nil {
		return Imported{}, err
	}

	var tally vetting.Tally
	var fresh []perm.Key
	keep, inVault := make([]bool, len(distinct)), map[perm.Key]bool{}
	for i, r := range ranks {
		// Whatever the policy says, no key is stored twice.
		if known[r] || copies[r] > 1 {
			verdicts[i] = verdicts[i].AsDuplicate()
		}
		// That a key of the vault's own is in a tag is no fault of a source.
		if !d.InUse || !known[r] {
			tally.Count(verdicts[i])
		}
		if known[r] {
			inVault[d.Keys[i]] = true
		} else if !keep[r] && (d.InUse || verdicts[i].Accepted()) {
			keep[r], fresh = true, append(fresh, d.Keys[i])
		}
	}
	for r, print := range distinct {
		if keep[r] {
			t.prints = append(t.prints, print)
		}
	}

	outcome, state := Imported{Verdicts: verdicts, Stored: len(fresh)}, available
	if d.InUse {
		state = inUse
		if outcome.Withdrawn, err = t.withdraw(inVault); err != nil {
			return Imported{}, err
		}
	}
	if d.DryRun {
		return outcome, nil
	}
	t.audit("import", "source %s: %d keys read, %d rejected, %d stored as %s, %d withdrawn, policy %s, horizon %d",
		d.Source, len(d.Keys), tally.Rejected, len(fresh), state, outcome.Withdrawn, d.Policy.Name, d.Policy.Horizon)
	name := d.Source + "/" + digestOf(distinct)
	if _, repeated, err := deliveries.get(t, name); err != nil || repeated && len(fresh) == 0 {
		return outcome, err // counted when it first came
	}
	deliveries.put(t, name, t.head.Entries)
	sealed, err := t.keyring.sealLots(fresh)
	if err != nil {
		return Imported{}, err
	}
	if err := t.addLots(d.Source, d.Policy, state, sealed); err != nil {
		return Imported{}, err
	}
	return outcome, t.count(d.Source, d.Policy, tally, len(fresh))
}

// digestOf names a set of keys. Fingerprints are keyed, so it gives none away.
func digestOf(sorted []store.Fingerprint) string {
	h := sha256.New()
	for i := range sorted {
		h.Write(sorted[i][:])
	}
	return hex.EncodeToString(h.Sum(nil))
}

// rank returns the different fingerprints in order, where each of prints stands
// among them, and how many stand at each place.
func rank(prints []store.Fingerprint) (distinct []store.Fingerprint, ranks, copies []int32) {
	order := make([]int32, len(prints))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(i, j int32) int { return prints[i].Compare(prints[j]) })
	ranks = make([]int32, len(prints))
	for _, i := range order {
		if len(distinct) == 0 || distinct[len(distinct)-1] != prints[i] {
			distinct, copies = append(distinct, prints[i]), append(copies, 0)
		}
		ranks[i] = int32(len(distinct) - 1)
		copies[ranks[i]]++
	}
	return distinct, ranks, copies
}

// withdraw takes those of keys that are available out of their pools.
func (t *txn) withdraw(keys map[perm.Key]bool) (withdrawn int, err error) {
	if len(keys) == 0 {
		return 0, nil
	}
	err = t.eachInPool(everything, func(l lot) error {
		all, err := t.lotKeys(l.Number)
		if err != nil {
			return err
		}
		var places []int
		for place := l.Next; place < len(all); place++ {
			if keys[all[place]] && !l.isWithdrawn(place) {
				places = append(places, place)
			}
		}
		if len(places) == 0 {
			return nil
		}
		l.Withdrawn = slices.Sorted(slices.Values(append(l.Withdrawn, places...)))
		t.saveLot(l)
		withdrawn += len(places)
		return t.addAvailable(l.Source, -len(places))
	})
	t.head.Keys.InUse += withdrawn
	return withdrawn, err
}
