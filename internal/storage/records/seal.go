package records

import "provisioner/internal/storage"

// Seal protects records against whoever can write to the store.
type Seal interface {
	// WithMAC returns a record as it is stored.
	WithMAC(storage.Record) storage.Record
	// Authentic returns a stored record's value, unless the record was changed or moved.
	Authentic(storage.Record) ([]byte, error)
}

// Unsealed is the [Seal] that stores records as they are.
type Unsealed struct{}

// WithMAC adds nothing.
func (Unsealed) WithMAC(r storage.Record) storage.Record { return r }

// Authentic accepts every record.
func (Unsealed) Authentic(r storage.Record) ([]byte, error) { return r.Value, nil }
