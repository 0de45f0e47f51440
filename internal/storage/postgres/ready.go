package postgres

import (
	"context"
	"errors"

	"provisioner/internal/storage"
)

// errProbed rolls back the write that tests the server.
var errProbed = errors.New("the server takes writes")

// Ready takes the update lock, which a standby refuses. PostgreSQL doesn't tell how
// much room it has, so after it has refused a write, Ready tries one too.
func (s *store) Ready(ctx context.Context) error {
	err := s.tryLocked(ctx, func(t txn) error {
		if !s.refusedWrite.Load() {
			return nil
		}
		// It is too large for the gaps in a table's pages.
		if err := t.Write([]storage.Record{{Collection: schemaCollection, Key: "probe", Value: make([]byte, 256<<10)}}); err != nil {
			return err
		}
		s.refusedWrite.Store(false)
		return errProbed
	})
	if errors.Is(err, errProbed) {
		return nil
	}
	return err
}
