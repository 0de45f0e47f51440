package handback

import (
	"slices"

	"filippo.io/age"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/keyring"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/refusal"
)

// Plan is the slow part of a hand-back, which is done outside the update lock.
type Plan struct {
	sealed   batch.Sealed
	manifest batch.Manifest
	shared   []perm.Key
	// The batch's own keys get new lots. Those that the vault had in no batch leave
	// their old ones.
	lots      []keyring.SealedLot
	sharedLot []keyring.SealedLot // if the vault has forgotten the profile too
	shrunk    []pool.ShrunkLot
	unknown   []storage.Fingerprint
	// twice names the own keys that are in another batch too.
	twice []ledger.IssuedKey
}

// Prepare verifies and opens a batch, and seals the lots that it needs. It belongs in a view.
func (c Desk) Prepare(sealed batch.Sealed, fileKey []byte) (*Plan, error) {
	h := new(Plan)
	rows, err := c.openHandedBack(h, sealed, fileKey)
	if err != nil {
		return nil, err
	}
	if _, known, err := ledger.BatchIDs.Get(c, h.manifest.ID); known || err != nil {
		return h, err
	}
	var keys []perm.Key
	for i, row := range rows {
		for s, slot := range h.manifest.Slots() {
			if !slot.Shared {
				keys = append(keys, row.Keys[s])
			} else if i == 0 {
				h.shared = append(h.shared, row.Keys[s])
			}
		}
	}
	own := len(keys)
	if _, found, err := c.profileOf(h); err != nil {
		return nil, err
	} else if !found {
		keys = append(keys, h.shared...)
		h.sharedLot, err = c.Keyring.SealLots(h.shared)
		if err != nil {
			return nil, err
		}
	}
	if err := c.planMoving(h, keys, own); err != nil {
		return nil, err
	}
	h.lots, err = c.Keyring.SealLots(keys[:own])
	return h, err
}

func (c Desk) openHandedBack(h *Plan, sealed batch.Sealed, sealedKey []byte) (rows []batch.Row, err error) {
	h.sealed, h.manifest, err = c.Signers.Recognise(sealed)
	if err != nil {
		return nil, err
	}
	fileKey, err := envelope.Open(sealedKey, c.Keyring.Identity)
	defer clear(fileKey)
	if err != nil || len(fileKey) != envelope.FileKeySize {
		return nil, refusal.New(refusal.ErrInvalid, "the file's key is not sealed to this vault's present recipient: fetch that again, and repeat the request")
	}
	signers, _, err := c.Signers.History()
	if err != nil {
		return nil, err
	}
	_, rows, err = h.sealed.OpenRows(signers.Named(h.sealed.Signature).Key, age.NewInjectedFileKeyIdentity(fileKey))
	if err != nil {
		return nil, refusal.New(refusal.ErrInvalid, "the file is not the manifest's, or its key doesn't open it: send the sealed file as it came")
	}
	return rows, nil
}

// profileOf returns a batch's profile. It counts as found if the batch has none.
func (c Desk) profileOf(h *Plan) (p profile.Record, found bool, err error) {
	if h.manifest.Profile == nil {
		return p, true, nil
	}
	p, found, err = profile.Records.Get(c, h.manifest.Profile.Name)
	if err != nil || !found {
		return p, false, err
	}
	shared, err := c.Profiles.SharedKeys(p)
	if err == nil && (!p.Equal(*h.manifest.Profile) || !slices.Equal(shared, h.shared)) {
		err = advice.With(refusal.New(refusal.ErrConflict, "profile %s was added again, and differs from the batch's in its slots or its shared keys. "+
			"To record the batch's tags, under a profile of another name", p.Name), advice.RecordAsInUse)
	}
	return p, true, err
}

// planMoving finds the keys that the vault has, and seals their lots without them. The
// first own of keys are the rows' own, and the others are shared.
//
// A key is stored only once. So one that is in another batch stays there, and a random
// stand-in takes its place in keys. Its row is revoked, so the stand-in goes nowhere.
func (c Desk) planMoving(h *Plan, keys []perm.Key, own int) error {
	distinct, ranks, _ := keyring.Rank(c.Keyring.Fingerprints(keys))
	known, err := c.Reader.Known(distinct)
	if err != nil {
		return err
	}
	h.unknown = keyring.Those(distinct, func(r int) bool { return !known[r] })
	wanted := map[perm.Key]int{}
	for i, r := range ranks {
		if known[r] {
			wanted[keys[i]] = i
		}
	}
	stored, err := c.Pools.Locate(wanted, h.manifest.Source)
	if err != nil {
		return err
	}
	var issued []pool.StoredKey
	var standIns []perm.Key
	standIn := func() perm.Key {
		standIns = append(standIns, perm.NewKey([16]byte(keyring.RandomBytes(16))))
		return standIns[len(standIns)-1]
	}
	for number, found := range pool.ByLot(stored) {
		l, err := pool.Lots.Need(c, records.Ordinal(number))
		if err != nil {
			return err
		}
		var leaving []pool.StoredKey
		for _, k := range found {
			switch inBatch := k.Place < l.Next && !l.IsWithdrawn(k.Place); {
			case l.SharedBy != "" || inBatch && k.Index >= own:
				return advice.With(refusal.New(refusal.ErrConflict, "a key of this batch is a shared key of another profile, or the other way round, so the vault can't take it back"), advice.RecordAsInUse)
			case inBatch:
				issued, keys[k.Index] = append(issued, k), standIn()
			default:
				leaving = append(leaving, k)
			}
		}
		if len(leaving) > 0 {
			shrunk, err := c.Pools.Shrink(l, leaving, standIn, c.Blocklists.Among)
			if err != nil {
				return err
			}
			h.shrunk = append(h.shrunk, shrunk)
		}
	}
	h.unknown = append(h.unknown, c.Keyring.Fingerprints(standIns)...)
	slices.SortFunc(h.unknown, storage.Fingerprint.Compare)
	h.twice, err = c.Batches.NameIssued(issued, nil)
	return err
}
