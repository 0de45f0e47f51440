package records

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"provisioner/internal/storage"
)

// Ordinal writes a number as a record's key, padded with zeros so that keys sort
// in numeric order.
func Ordinal(n int) string { return fmt.Sprintf("%012d", n) }

// ParseOrdinal undoes [Ordinal].
func ParseOrdinal(key string) (int, bool) {
	n, err := strconv.Atoi(key)
	return n, err == nil && n >= 0 && key == Ordinal(n)
}

// Range selects the records whose keys sort strictly between two bounds.
type Range struct{ After, Before string }

// End sorts after every key.
const End = "\xff"

// All selects a whole collection.
var All = Range{"", End}

// Under selects the keys that start with prefix and a slash. In ASCII, "0" is the
// character after "/".
func Under(prefix string) Range { return Range{After: prefix + "/", Before: prefix + "0"} }

// Collection names a collection of JSON records of one type.
type Collection[T any] string

func (c Collection[T]) Decode(value []byte) (record T, err error) {
	if json.Unmarshal(value, &record) != nil {
		return record, Damaged("a record of collection %s can't be read", c)
	}
	return record, nil
}

func (c Collection[T]) At(key string) Place { return Place{string(c), key} }

// Get returns the zero record if there is none.
func (c Collection[T]) Get(t Holder, key string) (record T, found bool, err error) {
	value, err := t.tx().Read(string(c), key)
	if err != nil || value == nil {
		return record, false, err
	}
	record, err = c.Decode(value)
	return record, err == nil, err
}

// Need returns a record that must exist, because another one refers to it. If it
// is missing, the vault is damaged.
func (c Collection[T]) Need(t Holder, key string) (T, error) {
	record, found, err := c.Get(t, key)
	if err == nil && !found {
		err = Damaged("a record is missing from collection %s", c)
	}
	return record, err
}

func (c Collection[T]) Put(t Holder, key string, record T) {
	t.tx().Write(string(c), key, Encode(record))
}

// Encode returns a value as JSON.
func Encode[T any](record T) []byte {
	value, err := json.Marshal(record)
	if err != nil {
		panic(err) // records are plain data
	}
	return value
}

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

// First returns up to limit records.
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

// Files names a collection of files, by number. Its name ends in "_files", by which
// a scan knows to read only a few at a time.
type Files string

func (c Files) Need(t Holder, n int) ([]byte, error) {
	file, err := t.tx().Read(string(c), Ordinal(n))
	if err == nil && file == nil {
		err = Damaged("record %d is missing from collection %s", n, c)
	}
	return file, err
}

func (c Files) Put(t Holder, n int, file []byte) { t.tx().Write(string(c), Ordinal(n), file) }

const filesSuffix = "_files"

// Damaged says what is wrong with the stored records.
func Damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", storage.ErrDamaged, fmt.Sprintf(format, args...))
}
