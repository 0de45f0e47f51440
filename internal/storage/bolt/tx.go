package bolt

import (
	"bytes"
	"context"
	"strings"

	"go.etcd.io/bbolt"

	"provisioner/internal/storage"
)

// txn keeps each collection in a bucket, made when first written.
type txn struct {
	ctx  context.Context
	path File
	tx   *bbolt.Tx
}

// in calls use with a collection's bucket, if that exists.
func (t txn) in(collection string, use func(*bbolt.Bucket) error) error {
	if err := t.ctx.Err(); err != nil {
		return err
	}
	return t.path.guard(func() error {
		if b := t.tx.Bucket([]byte(collection)); b != nil {
			return use(b)
		}
		return nil
	})
}

// into calls use with a collection's bucket, which it creates if need be.
func (t txn) into(collection string, use func(*bbolt.Bucket) error) error {
	return t.path.guard(func() error {
		b, err := t.tx.CreateBucketIfNotExists([]byte(collection))
		if err != nil {
			return err
		}
		b.FillPercent = 0.9
		return use(b)
	})
}

// own copies bytes out of the memory map. It panics, for guard to catch, on a
// length that can only come from damage, rather than try to allocate it.
func (t txn) own(mapped []byte) []byte {
	if int64(len(mapped)) > t.tx.Size() {
		panic("a value is longer than the file")
	}
	return bytes.Clone(mapped)
}

func (t txn) Get(collection string, keys ...string) ([][]byte, error) {
	values := make([][]byte, len(keys))
	return values, t.in(collection, func(b *bbolt.Bucket) error {
		for i, key := range keys {
			values[i] = t.own(b.Get([]byte(key)))
		}
		return nil
	})
}

func (t txn) Scan(collection, after, before string, limit int) (records []storage.Record, err error) {
	err = t.in(collection, func(b *bbolt.Bucket) error {
		c := b.Cursor()
		for k, v := c.Seek([]byte(after + "\x00")); k != nil && string(k) < before && len(records) < limit; k, v = c.Next() {
			if string(k) <= after {
				return t.path.damaged("has records out of order")
			}
			after = string(t.own(k))
			records = append(records, storage.Record{Collection: collection, Key: after, Value: t.own(v)})
		}
		return nil
	})
	return records, err
}

func (t txn) Write(sorted []storage.Record) error {
	for len(sorted) > 0 {
		first, end := sorted[0], 1
		for end < len(sorted) && sorted[end].Collection == first.Collection {
			end++
		}
		err := t.into(first.Collection, func(b *bbolt.Bucket) (err error) {
			b.FillPercent = fillFor(b, first)
			for i := 0; i < end && err == nil; i++ {
				if r := sorted[i]; r.Value == nil {
					err = b.Delete([]byte(r.Key))
				} else {
					err = b.Put([]byte(r.Key), r.Value)
				}
			}
			return err
		})
		if err != nil {
			return err
		}
		sorted = sorted[end:]
	}
	return nil
}

// fillFor returns how full a split leaves the first of its pages, given a commit's first record.
// Where records come in order, that page gets no more. Where small ones may land anywhere, full
// pages would split again and again, and leave the file two thirds empty.
func fillFor(b *bbolt.Bucket, first storage.Record) float64 {
	const counterDigits, small = 12, 256
	if len(first.Key)-len(strings.TrimRight(first.Key, "0123456789")) >= counterDigits || len(first.Value) > small {
		return 1
	} else if last, _ := b.Cursor().Last(); string(last) < first.Key {
		return 1
	}
	return 0.6
}

func (t txn) Lineage() (storage.Lineage, error) { return storage.Lineage{}, nil }

func (t txn) Verify() error {
	// Visit every page here first. bbolt's own check runs in a goroutine that guard
	// can't protect, where a damaged page would crash the process.
	err := t.path.guard(func() error {
		return t.tx.ForEach(func(_ []byte, b *bbolt.Bucket) error {
			return b.ForEach(func(k, _ []byte) error {
				t.own(k)
				return t.ctx.Err()
			})
		})
	})
	if err != nil {
		return err
	}
	_, err = t.count(linkCollection)
	for range t.tx.Check() {
		err = t.path.damaged("has pages that are lost, shared or out of order")
	}
	return err
}
