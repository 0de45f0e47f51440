package vault

import (
	"context"
	"encoding/base64"
	"errors"
	"slices"

	"provisioner/batch"
	"provisioner/internal/permissions"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/sealing/identity"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
)

// A vault that went back in time has forgotten its later batches. Their stations
// still have them, signed, and can hand them back. A station doesn't give its
// identity for that, but only the key of that one age file.

// SignedRecipient says whom to seal a file's key to, for [Vault.HandBack]. It is signed, so
// that nobody between a station and the vault can name a recipient of their own.
type SignedRecipient struct {
	Document  string `json:"document" doc:"JSON with the vault's age recipient, byte for byte as signed."`
	Signature string `json:"signature" doc:"A minisign signature."`
	Sample    string `json:"sample,omitempty" doc:"In base64, an empty age file that is sealed to the station's present recipient. It tells a station whether its identity is the right one."`
}

// HandBackRecipient returns the signed recipient for a station's hand-backs.
func (v *Vault) HandBackRecipient(ctx context.Context, station Caller) (SignedRecipient, error) {
	return viewed(ctx, v, authorised(station, permissions.Program, func(t *txn) (SignedRecipient, error) {
		signer, err := t.signers().Present()
		if err != nil {
			return SignedRecipient{}, err
		}
		text, signature, err := envelope.SignRecipient(signer, t.Keyring.Identity.Recipient().String())
		if err != nil {
			return SignedRecipient{}, err
		}
		sample, err := t.sealSample()
		return SignedRecipient{string(text), string(signature), base64.StdEncoding.EncodeToString(sample)}, err
	}))
}

func (t *txn) sealSample() ([]byte, error) {
	station, err := t.callers().Get(t.Actor)
	if err != nil {
		return nil, err
	}
	recipient, err := identity.ParseRecipient(station.Recipient)
	if err != nil {
		return nil, err
	}
	return envelope.Seal(nil, recipient)
}

// HandBack makes the vault know one of a station's batches again, for receipts,
// revocations, exports and quotas. fileKey is the key of the batch's age file,
// sealed to the recipient of [Vault.HandBackRecipient]. A batch that the vault knows
// changes nothing.
//
// A forgotten batch proves that commits were lost. If no restore or recovery
// accounts for that, the vault goes on hold. Revocations and blocklists that came first
// apply to it. If some of its keys have been issued again, their rows are revoked in both batches.
func (v *Vault) HandBack(ctx context.Context, station Caller, sealed batch.Sealed, fileKey []byte) (Batch, error) {
	return prepared(ctx, v, station, permissions.Program,
		func(t *txn) (*handBackPlan, error) { return t.planHandBack(sealed, fileKey) }, (*txn).handBack)
}

// handBack carries out a plan.
func (t *txn) handBack(h *handBackPlan) (Batch, error) {
	m := h.manifest
	if b, err := t.batches().Get(m.ID); !errors.Is(err, ledger.ErrNoBatch) {
		return b.Public(), err
	}
	layout, found, err := t.profileOf(h)
	if err != nil {
		return Batch{}, err
	}
	arrived, err := t.Reader.Known(h.unknown)
	if err != nil {
		return Batch{}, err
	} else if h.lots == nil || slices.Contains(arrived, true) || len(h.shared) > 0 && found == (h.sharedLot != nil) {
		return Batch{}, errStale
	}
	pooled, err := t.pools().ReplaceShrunk(h.shrunk)
	if err != nil {
		return Batch{}, err
	}
	t.Prints = h.unknown
	if !found {
		layout, err = t.restoreProfile(h)
		if err != nil {
			return Batch{}, err
		}
	}

	if err := t.recovery().NoteHandedBack(m, pooled+len(h.twice) > 0); err != nil {
		return Batch{}, err
	}
	b, err := t.recordHandedBack(h, layout)
	if err == nil {
		err = t.batches().RevokeIssuedTwice(&b, h.twice)
	}
	if err == nil {
		err = t.batches().RevokeAgain(b)
	}
	if err != nil {
		return Batch{}, err
	}
	b, err = t.batches().Get(b.ID)
	return b.Public(), err
}

// storeHandedBack stores a lot that belongs to no pool, and returns its number.
func (t *txn) storeHandedBack(m batch.Manifest, s keyring.SealedLot, l pool.Lot) int {
	l.Source, l.Policy, l.Horizon = m.Source, m.Policy, m.Horizon
	return t.pools().StoreLot(l, s)
}

// restoreProfile adds a forgotten profile again, with the shared keys that its tags have.
func (t *txn) restoreProfile(h *handBackPlan) (profile.Record, error) {
	blocked, err := t.blocklists().Among(h.shared)
	if err != nil {
		return profile.Record{}, err
	}
	t.head.Profiles++
	m := h.manifest
	p := profile.Record{ProfileStatus: ProfileStatus{Profile: *m.Profile, Added: t.Now, By: t.Actor}, Number: t.head.Profiles}
	for _, s := range h.sharedLot { // there is at most one
		p.Policy, p.SharedLot = m.Policy, t.storeHandedBack(m, s, pool.Lot{Rest: pool.InUse, SharedBy: p.Name})
		t.head.Keys.InUse += s.Count
	}
	t.Audit("profile.add", "%s, from batch %s: %s", p.Name, m.ID, p.Describe())
	if len(blocked) > 0 {
		p.Stopped = "a shared key is on a blocklist"
		t.Audit("profile.stop", "%s: %s", p.Name, p.Stopped)
	}
	profile.Records.Put(t, p.Name, p)
	return p, nil
}

func (t *txn) recordHandedBack(h *handBackPlan, layout profile.Record) (ledger.Record, error) {
	m := h.manifest
	station, err := t.callers().Get(t.Actor)
	if err != nil {
		return ledger.Record{}, err
	}
	if len(h.shared) > 0 && !slices.Contains(layout.KnownTo, m.Station) {
		layout.KnownTo = append(layout.KnownTo, m.Station)
		profile.Records.Put(t, layout.Name, layout)
	}
	station.Drawn, station.Batches = station.Drawn+m.Count, station.Batches+1
	t.head.Drawn, t.head.Batches = t.head.Drawn+m.Count*layout.OwnSlots(), t.head.Batches+1
	b := ledger.Record{Horizon: m.Horizon, ManifestText: string(h.sealed.Manifest), SignatureText: string(h.sealed.Signature), Batch: Batch{
		ID: m.ID, Number: t.head.Batches, Station: m.Station, Sequence: m.Sequence, RequestID: m.RequestID,
		Source: m.Source, Profile: layout.Name, Created: m.Created, Issued: m.Count, Unreported: m.Count,
	}}
	if layout.Name != "" {
		b.OwnSlots = layout.OwnSlots()
	}
	for _, s := range h.lots {
		b.Spans = append(b.Spans, pool.Span{Lot: t.storeHandedBack(m, s, pool.Lot{Next: s.Count, Rest: pool.Retired}), Count: s.Count})
	}
	_, b.RequestTaken, err = ledger.RequestIDs.Get(t, b.RequestKey())
	if err != nil {
		return ledger.Record{}, err
	}
	t.batches().Index(b, h.sealed.Keys)
	access.Records.Put(t, station.Name, station)
	t.Audit("hand-back", "batch %s: %d keys from source %s%s", b.ID, m.Count*layout.OwnSlots(), m.Source, forTags(b.Batch))
	return b, t.batches().Save(Batch{}, b)
}
