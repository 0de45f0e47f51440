package handback

import (
	"cmp"
	"slices"
	"strings"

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
	// forgotten is false if the vault knew the batch, and the rest is then empty.
	forgotten bool
	shared    []perm.Key  // a key for each shared slot
	tags      []string    // of the rows, if the station named them
	made      []byte      // see [ledger.Record.KeepsMade]
	repeats   []batch.Row // those of earlier batches, without their keys
	// The batch's own keys get new lots. Those that the vault had in no batch leave
	// their old ones.
	lots      []keyring.SealedLot
	sharedLot []keyring.SealedLot // if the vault has forgotten the profile too
	shrunk    []pool.ShrunkLot
	unknown   []storage.Fingerprint // of the keys that are new to the vault, sorted
	// twice names the own keys that are in another batch too.
	twice []ledger.IssuedKey
}

// Prepare verifies and opens a batch, and seals the lots that it needs. It belongs in a view.
func (d Desk) Prepare(sealed batch.Sealed, fileKey []byte) (*Plan, error) {
	p := new(Plan)
	rows, err := d.open(p, sealed, fileKey)
	if err != nil {
		return nil, err
	}
	if _, known, err := ledger.Find(d, p.manifest.ID); known || err != nil {
		return p, err
	}
	layout := *cmp.Or(p.manifest.Profile, new(batch.Profile))
	p.shared = profile.AppendKind(nil, layout, rows[0].Keys, profile.Fixed)
	// A row that the batch repeats comes back with the batch that had it first.
	rows = slices.DeleteFunc(rows, func(r batch.Row) bool {
		if strings.HasPrefix(r.ID, p.manifest.ID+"-") {
			return false
		}
		p.repeats = append(p.repeats, batch.Row{ID: r.ID, TagID: r.TagID})
		return true
	})
	var keys []perm.Key
	for _, row := range rows {
		if keys = profile.AppendKind(keys, layout, row.Keys, profile.Drawn); row.TagID != "" {
			p.tags = append(p.tags, row.TagID)
		}
	}
	// Even derived keys are kept, since the vault may have lost their master too.
	if len(rows) > 0 && profile.SlotsOf(layout, profile.Made) > 0 {
		if p.made, err = profile.SealMade(d.Keyring, layout, rows); err != nil {
			return nil, err
		}
	}
	p.forgotten = true
	own := len(keys)
	if _, found, err := d.profileOf(p); err != nil {
		return nil, err
	} else if !found {
		keys = append(keys, p.shared...)
		p.sharedLot, err = d.Keyring.SealLots(p.shared)
		if err != nil {
			return nil, err
		}
	}
	if err := d.planMoving(p, keys, own); err != nil {
		return nil, err
	}
	p.lots, err = d.Keyring.SealLots(keys[:own])
	return p, err
}

// open checks that the vault made a batch for the actor, notes it in the plan, and returns its rows.
func (d Desk) open(p *Plan, sealed batch.Sealed, sealedKey []byte) (rows []batch.Row, err error) {
	p.sealed, p.manifest, err = d.Signers.Recognise(sealed)
	if err != nil {
		return nil, err
	}
	fileKey, err := envelope.Open(sealedKey, d.Keyring.Identity)
	defer clear(fileKey)
	if err != nil || len(fileKey) != envelope.FileKeySize {
		return nil, refusal.New(refusal.ErrInvalid, "the file's key is not sealed to this vault's present recipient: fetch that again, and repeat the request")
	}
	signers, _, err := d.Signers.History()
	if err != nil {
		return nil, err
	}
	_, rows, err = p.sealed.OpenRows(signers.Named(p.sealed.Signature).Key, age.NewInjectedFileKeyIdentity(fileKey))
	if err != nil {
		return nil, refusal.New(refusal.ErrInvalid, "the file is not the manifest's, or its key doesn't open it: send the sealed file as it came")
	}
	return rows, nil
}

// profileOf returns a batch's profile. It counts as found if the batch has none.
func (d Desk) profileOf(p *Plan) (layout profile.Record, found bool, err error) {
	if p.manifest.Profile == nil {
		return layout, true, nil
	}
	layout, found, err = profile.Records.Get(d, p.manifest.Profile.Name)
	if err != nil || !found {
		return layout, false, err
	}
	shared, err := d.Profiles.SharedKeys(layout)
	if err == nil && (!layout.Equal(*p.manifest.Profile) || !slices.Equal(shared, p.shared)) {
		err = advice.With(refusal.New(refusal.ErrConflict, "profile %s was added again, and differs from the batch's in its slots or its shared keys. "+
			"To record the batch's tags, under a profile of another name", layout.Name), advice.RecordAsInUse)
	}
	return layout, true, err
}

// planMoving finds the keys that the vault has, and seals their lots without them. The
// rows' own keys are keys[:own], and the others are shared.
//
// A key is stored only once. So one that is in another batch stays there, and a random
// stand-in takes its place in keys. Its row is revoked, so the stand-in goes nowhere.
func (d Desk) planMoving(p *Plan, keys []perm.Key, own int) error {
	distinct, ranks, _ := keyring.Rank(d.Keyring.Fingerprints(keys))
	known, err := d.Reader.Known(distinct)
	if err != nil {
		return err
	}
	p.unknown = keyring.Those(distinct, func(r int) bool { return !known[r] })
	wanted := map[perm.Key]int{}
	for i, r := range ranks {
		if known[r] {
			wanted[keys[i]] = i
		}
	}
	stored, err := d.Pools.Locate(wanted, p.manifest.Source)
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
		l, err := pool.Lots.Need(d, records.Ordinal(number))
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
			shrunk, err := d.Pools.Shrink(l, leaving, standIn, d.Blocklists.Among)
			if err != nil {
				return err
			}
			p.shrunk = append(p.shrunk, shrunk)
		}
	}
	p.unknown = append(p.unknown, d.Keyring.Fingerprints(standIns)...)
	slices.SortFunc(p.unknown, storage.Fingerprint.Compare)
	p.twice, err = d.Batches.NameIssued(issued, nil)
	return err
}
