package ledger

import (
	"cmp"
	"errors"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"

	"provisioner/batch"
	"provisioner/internal/safetext"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/scope"
)

// A vault that went back in time lacks some batches until they are handed back. This file
// has the revocations that concern those.

// revokeForgotten keeps a revocation for a batch that may yet be handed back. If it
// can't be one of those, it returns notFound.
func (l *Ledger) revokeForgotten(r Revocation, notFound error) error {
	batchID, digits, _ := strings.Cut(r.Key, "-")
	place, _ := strconv.Atoi(digits)
	var key string
	switch {
	case r.Key != "" && errors.Is(notFound, ErrNoBatch) && IsBatchID(batchID) && place > 0 && r.Key == batch.KeyID(batchID, place):
		key = "key/" + batchID + "/" + records.Ordinal(place)
	case IsBatchID(r.Batch):
		key = "batch/" + r.Batch
	case safetext.CheckName("a station's name", r.Station) == nil:
		key = "station/" + r.Station
	default:
		return notFound
	}
	if err := l.RefuseSecretNames(r.Station); err != nil {
		return err
	}
	revocations.Put(l, key, l.Moment())
	reason, err := l.WithoutSecrets(r.Reason)
	l.Audit("revoke", "%s, which the vault doesn't know, in case it is handed back%s", describeRevocation(r), strings.TrimSuffix(": "+reason, ": "))
	return err
}

// RevokeAgain applies to a batch that was just handed back the revocations that came
// before it. So the order of the two makes no difference.
func (l *Ledger) RevokeAgain(b Record) error {
	var places []int
	err := revocations.Each(l, records.Under("key/"+b.ID), func(key string, _ scope.Moment) error {
		if place, _ := records.ParseOrdinal(path.Base(key)); place <= b.Issued {
			places = append(places, place)
		}
		return nil
	})
	_, whole, batchErr := revocations.Get(l, "batch/"+b.ID)
	until, _, stationErr := revocations.Get(l, "station/"+b.Station)
	if err := cmp.Or(err, batchErr, stationErr); err != nil {
		return err
	}
	n, err := l.revokeForGood(&b, places)
	if err == nil && (whole || !b.Created.After(until.Time())) {
		var more int
		more, err = l.revokeFile(b, "")
		n += more
	}
	if n > 0 {
		l.Audit("revoke", "batch %s, %d newly revoked, as was asked before it was handed back", b.ID, n)
	}
	return err
}

// RevokeIssuedTwice revokes the rows that share a key, in a batch that was handed back and
// in the others. A station that has yet to use such a row then skips it.
func (l *Ledger) RevokeIssuedTwice(b *Record, twice []IssuedKey) error {
	var own []int
	others := map[string][]string{} // key ids, by batch
	for _, k := range twice {
		id, _, _ := strings.Cut(k.KeyID, "-")
		own, others[id] = append(own, k.Index/b.KeysPerRow()+1), append(others[id], k.KeyID)
	}
	for _, id := range slices.Sorted(maps.Keys(others)) {
		other, err := l.Get(id)
		if err != nil {
			return err
		}
		var places []int
		for _, keyID := range others[id] {
			places = append(places, other.placeOf(keyID))
		}
		if _, err := l.revokeRows(&other, places); err != nil {
			return err
		}
		l.Audit("revoke", "%d keys are in both batch %s and batch %s, and their rows are revoked in both", len(places), b.ID, id)
	}
	_, err := l.revokeRows(b, own)
	return err
}
