package records

import (
	"encoding/json"
	"errors"
	"fmt"

	"provisioner/internal/storage"
	"provisioner/internal/storage/compact"
)

// Collection names a collection of records of one type. They are JSON, unless it is [Collection.Compact].
type Collection[T any] string

// layouts has the compact.Layout of each collection that has one.
var layouts = map[string]any{}

// Compact makes a collection store its records in a layout. Those that are stored as
// JSON can still be read. Call it from the init function of the collection's package.
func (c Collection[T]) Compact(l compact.Layout[T]) { layouts[string(c)] = l }

// At returns the address of a record.
func (c Collection[T]) At(key string) Place { return Place{string(c), key} }

// Get returns a record, or the zero record if there is none.
func (c Collection[T]) Get(t Holder, key string) (record T, found bool, err error) {
	value, err := t.tx().Read(string(c), key)
	if err != nil || value == nil {
		return record, false, err
	}
	record, err = c.Decode(value)
	return record, err == nil, err
}

// Need returns a record that must exist, because another one refers to it. If it
// is missing, the store is damaged.
func (c Collection[T]) Need(t Holder, key string) (T, error) {
	record, found, err := c.Get(t, key)
	if err == nil && !found {
		err = Damaged("a record is missing from collection %s", c)
	}
	return record, err
}

// Put queues a record for the commit.
func (c Collection[T]) Put(t Holder, key string, record T) {
	if l, found := layouts[string(c)].(compact.Layout[T]); found {
		t.tx().Write(string(c), key, l.Encode(record))
	} else {
		t.tx().Write(string(c), key, Encode(record))
	}
}

// Remove queues a record's deletion for the commit.
func (c Collection[T]) Remove(t Holder, key string) { t.tx().Write(string(c), key, nil) }

// ErrEnough is what a visit function returns to end a scan early, without an
// error.
var ErrEnough = errors.New("enough")

// Each visits records in order of key. It doesn't see the transaction's own
// writes.
func (c Collection[T]) Each(t Holder, keys Range, visit func(key string, record T) error) error {
	return t.tx().Scan(string(c), keys, func(key string, value []byte) error {
		record, err := c.Decode(value)
		if err != nil {
			return err
		}
		return visit(key, record)
	})
}

// First returns the first records of a range, up to a limit of at least 1.
func (c Collection[T]) First(t Holder, keys Range, limit int) ([]T, error) {
	records := []T{}
	err := c.Each(t, keys, func(_ string, record T) error {
		records = append(records, record)
		if len(records) >= limit {
			return ErrEnough
		}
		return nil
	})
	return records, err
}

// Encode returns a value as JSON.
func Encode[T any](record T) []byte {
	value, err := json.Marshal(record)
	if err != nil {
		panic(err) // records are plain data
	}
	return value
}

// Decode reads a stored record.
func (c Collection[T]) Decode(value []byte) (record T, err error) {
	var ok bool
	if l, found := layouts[string(c)].(compact.Layout[T]); found && compact.Wrote(value) {
		record, ok = l.Decode(value)
	} else {
		ok = json.Unmarshal(value, &record) == nil
	}
	if !ok {
		return record, Damaged("a record of collection %s can't be read", c)
	}
	return record, nil
}

// Files names a collection of files, by number. Its name ends in "_files", by which
// a scan knows to read only a few at a time.
type Files string

const filesSuffix = "_files"

// Need returns a file that must exist, as [Collection.Need] does a record.
func (c Files) Need(t Holder, n int) ([]byte, error) {
	file, err := t.tx().Read(string(c), Ordinal(n))
	if err == nil && file == nil {
		err = Damaged("record %d is missing from collection %s", n, c)
	}
	return file, err
}

// Put queues a file for the commit. A nil file deletes it.
func (c Files) Put(t Holder, n int, file []byte) { t.tx().Write(string(c), Ordinal(n), file) }

// Damaged says what is wrong with the stored records.
func Damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", storage.ErrDamaged, fmt.Sprintf(format, args...))
}
