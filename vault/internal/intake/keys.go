package intake

import (
	"cmp"
	"slices"

	"provisioner/internal/delivery"
	"provisioner/internal/storage"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/refusal"
	"provisioner/vetting"
)

// Plan is the result of the slow part of an import, which runs outside the
// update lock.
type Plan struct {
	Delivery
	verdicts []vetting.Verdict
	faulty   []bool // for each key: rejected for a reason other than being in the vault
	// ownVerdicts, kept only for tags, don't count being in the vault against a key.
	ownVerdicts []vetting.Verdict
	tags        *tagPlan
	comparison  *delivery.Comparison
	tally       vetting.Tally
	digest      string
	// firstEntry is the audit entry of an earlier import of these keys from this source, or 0.
	firstEntry int
	report     delivery.Report

	// The plan is stale if the blocklists' stamp has changed, or if one of the
	// fingerprints in absent has entered the vault.
	blocklistStamp string
	absent         []storage.Fingerprint

	prints []storage.Fingerprint // of the keys to store
	sealed []keyring.SealedLot
	// suspects are the vault's copies to withdraw. Admit fills issued with those
	// that a station has already drawn.
	suspects, issued []pool.StoredKey
}

func (p *Plan) name() string { return p.Source + "/" + p.digest }

// Prepare checks vetted keys against the vault's blocklists and its own keys,
// decides which to store and which to withdraw, seals the new lots, and judges the delivery.
func (dock Dock) Prepare(d Delivery, vetted []vetting.Verdict, opts vetting.Options) (*Plan, error) {
	p := &Plan{Delivery: d, verdicts: slices.Clone(vetted), digest: dock.Keyring.DigestOf(d.Keys), blocklistStamp: dock.Blocklists.Stamp()}
	blocked, err := dock.Blocklists.Among(d.Keys)
	if err != nil {
		return nil, err
	}
	for _, i := range blocked {
		p.verdicts[i] = p.verdicts[i].AsKnownKey()
	}
	p.firstEntry, _, err = deliveries.Get(dock, p.name())
	if err != nil {
		return nil, err
	}
	if d.Profile != "" {
		p.ownVerdicts = slices.Clone(p.verdicts)
	}
	distinct, ranks, copies := keyring.Rank(dock.Keyring.Fingerprints(d.Keys))
	known, err := dock.Reader.Known(distinct)
	if err != nil {
		return nil, err
	}

	p.absent = keyring.Those(distinct, func(r int) bool { return !known[r] })
	fresh, keep := make([]perm.Key, 0, len(p.absent)), make([]bool, len(distinct))
	p.faulty = make([]bool, len(d.Keys))
	for i, r := range ranks {
		p.faulty[i] = !p.verdicts[i].Accepted()
		// Whatever the policy says, no key is stored twice.
		if known[r] || copies[r] > 1 {
			p.verdicts[i] = p.verdicts[i].AsDuplicate()
		}
		// In an in-use import or a repeated one, keys that the vault already has don't
		// count as the supplier's rejections.
		if !d.InUse && p.firstEntry == 0 || !known[r] {
			p.tally.Count(p.verdicts[i])
		}
		if !known[r] && !keep[r] && (d.InUse || p.verdicts[i].Accepted()) {
			keep[r], fresh = true, append(fresh, d.Keys[i])
		}
	}
	p.prints = keyring.Those(distinct, func(r int) bool { return keep[r] })

	var inVault []int
	for i, r := range slices.Backward(ranks) {
		if known[r] { // each key once, by its last copy
			known[r], inVault = false, append(inVault, i)
		}
	}
	if err := dock.findSuspects(p, inVault); err != nil {
		return nil, err
	}
	if !d.DryRun {
		p.sealed, err = dock.Keyring.SealLots(fresh)
	}
	if err == nil && d.Profile != "" {
		err = dock.planTags(p)
	}
	if err != nil {
		return nil, err
	}
	return p, dock.judge(p, opts)
}

// locateAtOnce bounds memory: locating takes 200 bytes a key, and a repeated import needs to
// keep none of them.
const locateAtOnce = 500_000

// findSuspects finds the vault's copies of some delivered keys, and keeps those to withdraw.
func (dock Dock) findSuspects(p *Plan, indexes []int) error {
	for part := range slices.Chunk(indexes, locateAtOnce) {
		wanted := make(map[perm.Key]int, len(part))
		for _, i := range part {
			wanted[p.Keys[i]] = i
		}
		stored, err := dock.Pools.Locate(wanted, p.Source)
		if err != nil {
			return err
		}
		harmless := func(k pool.StoredKey) bool { return !p.InUse && !p.faulty[k.Index] && k.Source == p.Source }
		p.suspects = append(p.suspects, slices.DeleteFunc(stored, harmless)...)
	}
	return nil
}

// Admit carries out a plan: it withdraws, stores, counts and audits. It returns
// [refusal.ErrStale] if the plan no longer fits the vault.
func (dock Dock) Admit(p *Plan) (Imported, error) {
	arrived, err := dock.Reader.Known(p.absent)
	if err := cmp.Or(dock.MayImport(p.Delivery), err); err != nil {
		return Imported{}, err
	}
	if firstEntry, _, err := deliveries.Get(dock, p.name()); err != nil {
		return Imported{}, err
	} else if p.blocklistStamp != dock.Blocklists.Stamp() || slices.Contains(arrived, true) || firstEntry != p.firstEntry {
		return Imported{}, refusal.ErrStale
	}
	outcome, storeAs, withdrawAs := Imported{Verdicts: p.verdicts, Stored: len(p.prints)}, pool.Available, pool.Revoked
	if p.InUse {
		storeAs, withdrawAs = pool.InUse, pool.InUse
	}
	outcome.Withdrawn, p.issued, err = dock.Pools.Withdraw(p.suspects, withdrawAs)
	if err := cmp.Or(err, p.refuseIssued()); err != nil {
		return Imported{}, err
	}
	if p.InUse {
		// An in-use import is expected to contain keys that the vault issued. Warn
		// only of those that failed vetting.
		p.issued = slices.DeleteFunc(p.issued, func(k pool.StoredKey) bool { return !p.faulty[k.Index] })
	} else {
		outcome.Stopped, err = dock.Profiles.Stop(p.suspects, "a shared key was in a delivery from source "+p.Source)
		if err != nil {
			return Imported{}, err
		}
	}
	dock.Audit("import", "source %s: %d keys read, %d rejected, %d stored as %s, %d withdrawn, %d issued already, policy %s, horizon %d, verdict %s",
		p.Source, len(p.Keys), p.tally.Rejected, outcome.Stored, storeAs, outcome.Withdrawn, len(p.issued), p.Policy.Name, p.Policy.Horizon, p.report.Verdict)

	entry := dock.Log.Entries
	outcome.Report, err = dock.enterImported(p, outcome.Stored)
	if err != nil {
		return Imported{}, err
	}
	outcome.Tags, err = dock.admitTags(p)
	if err != nil {
		return Imported{}, err
	}
	if p.firstEntry > 0 && outcome.Stored == 0 {
		return outcome, nil // a repeated delivery is in the statistics already
	}
	deliveries.Put(dock, p.name(), cmp.Or(p.firstEntry, entry))
	dock.Prints = p.prints
	if err := dock.Pools.AddLots(pool.Lot{Source: p.Source, Rest: storeAs}, p.Policy, p.sealed); err != nil {
		return Imported{}, err
	}
	return outcome, dock.Pools.Count(p.Source, p.Policy, p.tally, outcome.Stored)
}

// ToName returns the keys whose ids the importer should be told once the plan is carried
// out: those that were issued already, and those that imported tags may hold.
func (p *Plan) ToName() (issued, suspects []pool.StoredKey) {
	if p.InUse {
		return p.issued, nil // it is no news that they are in tags
	}
	return p.issued, p.suspects
}
