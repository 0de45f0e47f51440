package pool

import (
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage/records"
	"provisioner/perm"
	"provisioner/vault/internal/refusal"
)

// ShrunkLot is a lot without some keys that it had not issued.
type ShrunkLot struct {
	before, after Lot
	file          []byte
	// oldFile is the digest of the file that the keys leave. A stand-in changes only that.
	oldFile string
}

// Shrink takes keys that are in no batch out of a lot. Batches refer to the places before
// l.Next, so a withdrawn key there leaves a stand-in behind.
func (p Pools) Shrink(l Lot, leaving []StoredKey, standIn func() perm.Key, blockedAmong func([]perm.Key) ([]int, error)) (s ShrunkLot, err error) {
	keys, err := p.LotKeys(l.Number)
	if err != nil {
		return s, err
	}
	old, err := LotFiles.Need(p, l.Number)
	if err != nil {
		return s, err
	}
	s.oldFile = envelope.Digest(old)
	leaves := map[int]bool{}
	var withdrawn []perm.Key
	for _, k := range leaving {
		leaves[k.Place] = true
		if k.Place >= l.Next && l.IsWithdrawn(k.Place) {
			withdrawn = append(withdrawn, k.Key)
		}
	}
	var kept []perm.Key
	s.before, s.after = l, l
	s.after.Withdrawn = nil
	for place, k := range keys {
		if leaves[place] && place >= l.Next {
			continue
		} else if leaves[place] {
			k = standIn()
		}
		if l.IsWithdrawn(place) {
			s.after.Withdrawn = append(s.after.Withdrawn, len(kept))
		}
		kept = append(kept, k)
	}
	// A lot only counts its revoked keys. Those that leave are the blocklisted ones.
	blocked, err := blockedAmong(withdrawn)
	if err != nil {
		return s, err
	}
	s.after.Count, s.after.Revoked = len(kept), min(max(l.Revoked-len(blocked), 0), len(s.after.Withdrawn))
	s.file, err = p.Keyring.SealLot(kept)
	return s, err
}

// ReplaceShrunk stores the lots that keys have left, and returns how many of those
// were available.
func (p Pools) ReplaceShrunk(shrunk []ShrunkLot) (pooled int, err error) {
	for _, s := range shrunk {
		l, err := Lots.Need(p, records.Ordinal(s.before.Number))
		if err != nil {
			return 0, err
		}
		file, err := LotFiles.Need(p, l.Number)
		if err != nil {
			return 0, err
		} else if envelope.Digest(file) != s.oldFile || l.Next != s.before.Next || l.Rest != s.before.Rest || len(l.Withdrawn) != len(s.before.Withdrawn) {
			return 0, refusal.ErrStale
		}
		p.SaveLot(s.after)
		LotFiles.Put(p, l.Number, s.file)
		p.head.Keys.Revoked += s.after.Revoked - l.Revoked
		p.head.Keys.InUse += len(s.after.Withdrawn) - s.after.Revoked - (len(l.Withdrawn) - l.Revoked)
		left := l.Remaining() - s.after.Remaining()
		if l.Rest != Available {
			*CounterOf(&p.head.Keys, l.Rest) -= left
			continue
		}
		pooled += left
		if err := p.AddAvailable(l, -left); err != nil {
			return 0, err
		}
	}
	return pooled, nil
}
