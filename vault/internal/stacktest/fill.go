package stacktest

import (
	"cmp"

	"provisioner/batch"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/access"
	"provisioner/vault/internal/ledger"
	"provisioner/vault/internal/pool"
	"provisioner/vault/internal/profile"
	"provisioner/vault/internal/roomtest"
	"provisioner/vetting"
)

var (
	// Policy is the one that all stocked keys count as having passed.
	Policy = vetting.Policy{Name: "quick", Bits: perm.Bits128, Horizon: 34}
	// Door is a profile with a shared key between two keys of the tag's own.
	Door = batch.Profile{Name: "door", Slots: []batch.Slot{{Name: "access"}, {Name: "fleet", Shared: true}, {Name: "admin", Private: true}}}
)

// Token looks like a caller's token, so no name or remark may hold it.
const Token = "pvt_abcdefghijklmnopqrstuvwxyz"

// Note adds an entry to the audit log.
func (s *Stack) Note(action string) {
	s.T.Helper()
	s.Do(func(r Rooms) error { r.Audit(action, "noted"); return nil })
}

// Stock adds a lot of keys to a source's pool.
func (s *Stack) Stock(source string, keys ...perm.Key) {
	s.T.Helper()
	s.Do(func(r Rooms) error { return r.addLot(pool.Lot{Source: source, Rest: pool.Available}, keys) })
}

func (r Rooms) addLot(l pool.Lot, keys []perm.Key) error {
	sealed, err := r.Keyring.SealLots(keys)
	r.Prints = r.Keyring.SortedFingerprints(keys)
	return cmp.Or(err, r.Pools.AddLots(l, Policy, sealed))
}

// Block puts keys on a blocklist, and withdraws none.
func (s *Stack) Block(keys ...perm.Key) {
	s.T.Helper()
	s.Do(func(r Rooms) error {
		file, err := r.Blocklists.Unblocked(keys)
		r.Blocklists.Add("leak", file)
		return err
	})
}

// AddProfile stores a profile with its shared keys.
func (s *Stack) AddProfile(p batch.Profile, shared ...perm.Key) profile.Record {
	s.T.Helper()
	return Get(s, func(r Rooms) (profile.Record, error) {
		return r.Profiles.Add(p, func(added *profile.Record) error {
			if len(shared) == 0 {
				return nil
			}
			err := r.addLot(pool.Lot{Source: pool.Generated, Rest: pool.InUse, SharedBy: p.Name}, shared)
			added.SharedLot, added.Policy = s.Head.Lots, Policy.Name
			return err
		})
	})
}

// Profile returns a stored profile, or for the empty name none.
func (s *Stack) Profile(name string) profile.Record {
	s.T.Helper()
	return Get(s, func(r Rooms) (profile.Record, error) { return r.Profiles.Get(name) })
}

// Admit stores a caller with a token, or replaces both, and returns it authenticated.
func (s *Stack) Admit(g access.Grant, token string) access.Caller {
	s.T.Helper()
	return Get(s, func(r Rooms) (access.Caller, error) {
		record := access.Record{Caller: access.Caller{Grant: g}}
		r.Callers.SetToken(&record, envelope.Digest([]byte(token)), false)
		r.Callers.Save("access.add", record)
		return r.Callers.Authenticate(token)
	})
}

// Caller returns a stored caller.
func (s *Stack) Caller(name string) access.Record {
	s.T.Helper()
	return Get(s, func(r Rooms) (access.Record, error) { return r.Callers.Get(name) })
}

// ChangeCaller edits a stored caller.
func (s *Stack) ChangeCaller(name string, edit func(*access.Record)) {
	s.T.Helper()
	record := s.Caller(name)
	edit(&record)
	s.Do(func(r Rooms) error { access.Records.Put(r, name, record); return nil })
}

// Issue records a batch of generated keys for a station. Its request id is its own id,
// and its manifest names only the policy.
func (s *Stack) Issue(station, profileName string, rows int) ledger.Record {
	s.T.Helper()
	id, own := ledger.NewBatchID(), s.Profile(profileName).OwnSlots()
	b := ledger.Record{OwnSlots: own, Horizon: Policy.Horizon, ManifestText: string(records.Encode(batch.Manifest{Policy: Policy.Name})), Batch: ledger.Batch{
		ID: id, RequestID: id, Station: station, Source: pool.Generated, Profile: profileName, Created: s.Now, Issued: rows, Unreported: rows,
	}}
	s.Do(func(r Rooms) (err error) {
		b.Spans, _, err = r.Pools.Take(pool.Generated, rows*own)
		return cmp.Or(err, r.Batches.Add(&b, []byte("file")))
	})
	return b
}

// Batch returns a stored batch.
func (s *Stack) Batch(id string) ledger.Record {
	s.T.Helper()
	return Get(s, func(r Rooms) (ledger.Record, error) { return r.Batches.Get(id) })
}

// Seal signs a batch that the store knows nothing of. Its file is sealed to the store's holders.
func (s *Stack) Seal(m batch.Manifest, keys ...perm.Key) batch.Sealed {
	s.T.Helper()
	sealed, err := batch.Seal(m, keys, s.Holders.Recipient, s.Keyring.Signer)
	roomtest.Must(s.T, err)
	return sealed
}
