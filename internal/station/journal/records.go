package journal

import (
	"encoding/json"
	"fmt"

	"provisioner/batch"
	"provisioner/internal/storage"
)

// collection is a set of JSON records of one type.
type collection[T any] string

// The journal's collections, each with what its records are found by.
const (
	heads      collection[head]         = "head"       // headKey
	batches    collection[batch.Sealed] = "batches"    // the batch's id
	tags       collection[Binding]      = "tags"       // the tag's id, in its one spelling
	replaced   collection[Binding]      = "replaced"   // the number of its last receipt; a tag that was reset got new keys
	unfinished collection[string]       = "unfinished" // the same, for tags that are begun or resetting
	outbox     collection[Receipt]      = "outbox"     // the receipt's number
	refused    collection[Receipt]      = "refused"    // the same, for those that the vault refused
)

const headKey = "head"

// ordinal writes a number so that keys sort by it.
func ordinal(n int) string { return fmt.Sprintf("%012d", n) }

func (c collection[T]) decode(data []byte) (value T, err error) {
	if json.Unmarshal(data, &value) != nil {
		return value, storage.ErrDamaged
	}
	return value, nil
}

func (c collection[T]) get(r storage.Reader, key string) (value T, found bool, err error) {
	values, err := r.Get(string(c), key)
	if err != nil || values[0] == nil {
		return value, false, err
	}
	value, err = c.decode(values[0])
	return value, true, err
}

// need is get for a record that must exist.
func (c collection[T]) need(r storage.Reader, key string) (T, error) {
	value, found, err := c.get(r, key)
	if err == nil && !found {
		err = storage.ErrDamaged
	}
	return value, err
}

// first returns up to limit records, in the order of their keys.
func (c collection[T]) first(r storage.Reader, limit int) ([]T, error) {
	records, err := r.Scan(string(c), "", "\xff", limit)
	values := make([]T, len(records))
	for i := 0; i < len(records) && err == nil; i++ {
		values[i], err = c.decode(records[i].Value)
	}
	return values, err
}

// put takes effect when the change commits: the change's own reads don't see it.
func (c collection[T]) put(t *txn, key string, value T) {
	data, err := json.Marshal(value)
	if err != nil {
		panic(err) // records are plain data
	}
	t.writes = append(t.writes, storage.Record{Collection: string(c), Key: key, Value: data})
}

func (c collection[T]) remove(t *txn, key string) {
	t.writes = append(t.writes, storage.Record{Collection: string(c), Key: key})
}
