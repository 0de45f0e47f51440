package handback

import (
	"errors"
	"slices"

	"provisioner/batch"
	"provisioner/vault/internal/blocklist"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/recovery"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/scope"
	"provisioner/vault/internal/signing"
)

// Desk takes batches back within one transaction, through the parts that it names.
type Desk struct {
	*scope.Scope
	Pools      pool.Pools
	Blocklists blocklist.Lists
	Profiles   profile.Shelf
	Signers    signing.Signers
	Batches    *ledger.Ledger
	Recovery   recovery.Watch
}

// Apply carries out a plan.
func (c Desk) Apply(h *Plan) (ledger.Batch, error) {
	m := h.manifest
	if b, err := c.Batches.Get(m.ID); !errors.Is(err, ledger.ErrNoBatch) {
		return b.Public(), err
	}
	layout, found, err := c.profileOf(h)
	if err != nil {
		return ledger.Batch{}, err
	}
	arrived, err := c.Reader.Known(h.unknown)
	if err != nil {
		return ledger.Batch{}, err
	} else if h.lots == nil || slices.Contains(arrived, true) || len(h.shared) > 0 && found == (h.sharedLot != nil) {
		return ledger.Batch{}, refusal.ErrStale
	}
	pooled, err := c.Pools.ReplaceShrunk(h.shrunk)
	if err != nil {
		return ledger.Batch{}, err
	}
	c.Prints = h.unknown
	if !found {
		layout, err = c.restoreProfile(h)
		if err != nil {
			return ledger.Batch{}, err
		}
	}

	if err := c.Recovery.NoteHandedBack(m, pooled+len(h.twice) > 0); err != nil {
		return ledger.Batch{}, err
	}
	b, err := c.recordHandedBack(h, layout)
	if err == nil {
		err = c.Batches.RevokeIssuedTwice(&b, h.twice)
	}
	if err == nil {
		err = c.Batches.RevokeAgain(b)
	}
	if err != nil {
		return ledger.Batch{}, err
	}
	b, err = c.Batches.Get(b.ID)
	return b.Public(), err
}

// storeHandedBack stores a lot that belongs to no pool, and returns its number.
func (c Desk) storeHandedBack(m batch.Manifest, s keyring.SealedLot, l pool.Lot) int {
	l.Source, l.Policy, l.Horizon = m.Source, m.Policy, m.Horizon
	return c.Pools.StoreLot(l, s)
}

// restoreProfile adds a forgotten profile again, with the shared keys that its tags have.
func (c Desk) restoreProfile(h *Plan) (profile.Record, error) {
	blocked, err := c.Blocklists.Among(h.shared)
	if err != nil {
		return profile.Record{}, err
	}
	m := h.manifest
	p := profile.Record{ProfileStatus: profile.ProfileStatus{Profile: *m.Profile}}
	for _, s := range h.sharedLot { // there is at most one
		p.Policy, p.SharedLot = m.Policy, c.storeHandedBack(m, s, pool.Lot{Rest: pool.InUse, SharedBy: p.Name})
		c.Batches.Keys.InUse += s.Count
	}
	if len(blocked) > 0 {
		p.Stopped = "a shared key is on a blocklist"
	}
	return c.Profiles.Restore(p, m.ID), nil
}

func (c Desk) recordHandedBack(h *Plan, layout profile.Record) (ledger.Record, error) {
	m := h.manifest
	if len(h.shared) > 0 && !slices.Contains(layout.KnownTo, m.Station) {
		layout.KnownTo = append(layout.KnownTo, m.Station)
		profile.Records.Put(c, layout.Name, layout)
	}
	b := ledger.Record{Horizon: m.Horizon, ManifestText: string(h.sealed.Manifest), SignatureText: string(h.sealed.Signature), Batch: ledger.Batch{
		ID: m.ID, Station: m.Station, Sequence: m.Sequence, RequestID: m.RequestID,
		Source: m.Source, Profile: layout.Name, Created: m.Created, Issued: m.Count, Unreported: m.Count,
	}}
	if layout.Name != "" {
		b.OwnSlots = layout.OwnSlots()
	}
	for _, s := range h.lots {
		b.Spans = append(b.Spans, pool.Span{Lot: c.storeHandedBack(m, s, pool.Lot{Next: s.Count, Rest: pool.Retired}), Count: s.Count})
	}
	var err error
	_, b.RequestTaken, err = ledger.RequestIDs.Get(c, b.RequestKey())
	if err != nil {
		return ledger.Record{}, err
	}
	c.Audit("hand-back", "%s", b.Contents())
	err = c.Batches.Add(&b, h.sealed.Keys)
	return b, err
}
