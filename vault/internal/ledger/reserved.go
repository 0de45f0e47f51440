package ledger

import (
	"errors"
	"strings"

	"provisioner/batch"
	"provisioner/internal/storage/records"
	"provisioner/vault/internal/receipts"
)

// reserved has the station of each named tag whose row came back only as a repeat, by tag.
// The batch that had the row first may never come back, and the station has the keys all the same.
const reserved records.Collection[string] = "reserved_tags"

// Reserve notes whose some repeated rows are, if the vault lacks their first batch.
func (l *Ledger) Reserve(repeats []batch.Row, station string) error {
	lacks := map[string]bool{}
	for _, row := range repeats {
		id, _, _ := strings.Cut(row.ID, "-")
		if _, looked := lacks[id]; !looked {
			_, err := l.Get(id)
			if lacks[id] = errors.Is(err, ErrNoBatch); err != nil && !lacks[id] {
				return err
			}
		}
		if lacks[id] {
			l.ReserveTag(row.TagID, station)
		}
	}
	return nil
}

// ReserveTag keeps one tag for a station.
func (l *Ledger) ReserveTag(tag, station string) { reserved.Put(l, receipts.TagKey(tag), station) }

// Reserved returns the stations of those tags, by [receipts.TagKey]. There are none unless changes were lost.
func (l *Ledger) Reserved() (map[string]string, error) {
	stations := map[string]string{}
	return stations, reserved.Each(l, records.All, func(tag, station string) error {
		stations[tag] = station
		return nil
	})
}
