package handback

import (
	"errors"
	"slices"

	"provisioner/batch"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/refusal"
)

// Apply carries out a plan, and returns the batch. It changes nothing if the vault knows the
// batch, and returns [refusal.ErrStale] if the plan no longer fits the vault.
func (d Desk) Apply(p *Plan) (ledger.Batch, error) {
	m := p.manifest
	if b, err := d.Batches.Get(m.ID); !errors.Is(err, ledger.ErrNoBatch) {
		return b.Public(), err
	} else if !p.forgotten {
		return ledger.Batch{}, refusal.ErrStale // the vault has lost the batch since
	}
	layout, found, err := d.profileOf(p)
	if err != nil {
		return ledger.Batch{}, err
	}
	arrived, err := d.Reader.Known(p.unknown)
	if err != nil {
		return ledger.Batch{}, err
	}
	profileCameOrWent := len(p.shared) > 0 && found == (p.sharedLot != nil)
	if slices.Contains(arrived, true) || profileCameOrWent {
		return ledger.Batch{}, refusal.ErrStale
	}
	pooled, err := d.Pools.ReplaceShrunk(p.shrunk)
	if err != nil {
		return ledger.Batch{}, err
	}
	d.Prints = p.unknown
	if !found {
		layout, err = d.restoreProfile(p)
		if err != nil {
			return ledger.Batch{}, err
		}
	}

	if err := d.Recovery.NoteHandedBack(m, pooled+len(p.twice) > 0); err != nil {
		return ledger.Batch{}, err
	}
	b, err := d.addBatch(p, layout)
	if err == nil {
		err = d.Batches.RevokeIssuedTwice(&b, p.twice)
	}
	if err == nil {
		err = d.Batches.RevokeAgain(b)
	}
	if err != nil {
		return ledger.Batch{}, err
	}
	b, err = d.Batches.Get(b.ID)
	return b.Public(), err
}

// storeLot stores a lot that belongs to no pool, and returns its number.
func (d Desk) storeLot(m batch.Manifest, s keyring.SealedLot, l pool.Lot) int {
	l.Source, l.Policy, l.Horizon = m.Source, m.Policy, m.Horizon
	return d.Pools.StoreLot(l, s)
}

// restoreProfile adds a forgotten profile again, with the shared keys that its tags have.
func (d Desk) restoreProfile(p *Plan) (profile.Record, error) {
	blocked, err := d.Blocklists.Among(p.shared)
	if err != nil {
		return profile.Record{}, err
	}
	m := p.manifest
	layout := profile.Record{ProfileStatus: profile.ProfileStatus{Profile: *m.Profile}}
	for _, s := range p.sharedLot { // there is at most one
		layout.Policy, layout.SharedLot = m.Policy, d.storeLot(m, s, pool.Lot{Rest: pool.InUse, SharedBy: layout.Name})
		d.Batches.Keys.InUse += s.Count
	}
	if len(blocked) > 0 {
		layout.Stopped = "a shared key is on a blocklist"
	}
	return d.Profiles.Restore(layout, m.ID), nil
}

// addBatch stores the batch and its lots, with every row unreported.
func (d Desk) addBatch(p *Plan, layout profile.Record) (ledger.Record, error) {
	m := p.manifest
	if len(p.shared) > 0 && !slices.Contains(layout.KnownTo, m.Station) {
		layout.KnownTo = append(layout.KnownTo, m.Station)
		profile.Records.Put(d, layout.Name, layout)
	}
	b := ledger.Record{Horizon: m.Horizon, ManifestText: string(p.sealed.Manifest), SignatureText: string(p.sealed.Signature), Batch: ledger.Batch{
		ID: m.ID, Station: m.Station, Sequence: m.Sequence, RequestID: m.RequestID,
		Source: m.Source, Profile: layout.Name, Created: m.Created, Issued: m.Count - m.Repeated, Unreported: m.Count - m.Repeated,
	}}
	b.Tags, b.KeepsMade = m.TagsSHA256, p.made != nil
	for _, row := range p.repeats {
		b.Repeats = append(b.Repeats, row.ID)
	}
	if layout.Name != "" {
		b.OwnSlots = layout.OwnSlots()
	}
	for _, s := range p.lots {
		b.Spans = append(b.Spans, pool.Span{Lot: d.storeLot(m, s, pool.Lot{Next: s.Count, Rest: pool.Retired}), Count: s.Count})
	}
	var err error
	_, b.RequestTaken, err = ledger.RequestIDs.Get(d, b.RequestKey())
	if err != nil {
		return ledger.Record{}, err
	}
	d.Audit("hand-back", "%s", b.Contents())
	if err := d.Batches.Add(&b, p.sealed.Keys); err != nil {
		return ledger.Record{}, err
	}
	return b, errors.Join(d.Batches.AddTagsAndMade(b, p.tags, p.made), d.Batches.Reserve(p.repeats, m.Station))
}
