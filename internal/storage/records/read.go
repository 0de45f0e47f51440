package records

import (
	"errors"
	"strings"

	"provisioner/internal/storage"
)

// buffered returns a record that the transaction has written or read.
func (t *Tx) buffered(at Place) (value []byte, known bool) {
	if value, known = t.pending[at]; !known {
		value, known = t.fetched[at]
	}
	return value, known
}

// Read returns a record's value, or nil.
func (t *Tx) Read(collection, key string) ([]byte, error) {
	at := Place{collection, key}
	if value, known := t.buffered(at); known {
		return value, nil
	}
	values, err := t.Fetch(collection, []string{key})
	if err != nil {
		return nil, err
	}
	if len(values[0]) < 1024 && len(t.fetched) < 64 {
		t.fetched[at] = values[0] // a change often reads a small record twice
	}
	return values[0], nil
}

// Prefetch reads many records in one round trip to the database, and caches them
// for later calls of Read.
func (t *Tx) Prefetch(collection string, keys []string) error {
	values, err := t.Fetch(collection, keys)
	for i, value := range values {
		t.fetched[Place{collection, keys[i]}] = value
	}
	return err
}

// Fetch reads records from the store, and verifies and removes their MACs.
func (t *Tx) Fetch(collection string, keys []string) ([][]byte, error) {
	if t.overlay != nil {
		return t.overlay.fetch(collection, keys)
	}
	values, err := t.Reader.Get(collection, keys...)
	for i := 0; i < len(values) && err == nil; i++ {
		if values[i] != nil {
			values[i], err = t.seal.Authentic(storage.Record{Collection: collection, Key: keys[i], Value: values[i]})
		}
	}
	if err != nil {
		return nil, err
	}
	return values, nil
}

// Scan visits a range of stored records in order, and verifies their MACs.
func (t *Tx) Scan(collection string, keys Range, visit func(key string, value []byte) error) error {
	// Most scans need only a record or two, so pages start small and grow. Pages of
	// files stay small, because one file can have megabytes.
	longest := 1024
	if strings.HasSuffix(collection, filesSuffix) {
		longest = 4
	}
	for limit := 4; ; limit = min(4*limit, longest) {
		records, last, err := t.readPage(scanPage{collection, keys, limit})
		if err != nil {
			return err
		}
		for _, r := range records {
			value, err := t.seal.Authentic(r)
			if err == nil {
				err = visit(r.Key, value)
			}
			if errors.Is(err, ErrEnough) {
				return nil
			} else if err != nil {
				return err
			}
		}
		if last == "" {
			return nil
		}
		keys.After = last
	}
}

// readPage returns some of a range's records, with their MACs, and the key after
// which more may follow. At the end of the range that is "".
func (t *Tx) readPage(p scanPage) (records []storage.Record, last string, err error) {
	if t.overlay != nil {
		return t.overlay.readPage(p)
	}
	records, err = t.Reader.Scan(p.collection, p.keys.After, p.keys.Before, p.limit)
	if len(records) == p.limit {
		last = records[len(records)-1].Key
	}
	return records, last, err
}
