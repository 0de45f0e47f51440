package refusal

import (
	"errors"
	"testing"

	"provisioner/internal/storage"
)

func TestARefusalMatchesOneKindAndPrintsItsOwnText(t *testing.T) {
	for _, c := range []struct {
		err, kind error
		text      string
	}{
		{New(ErrQuota, "%d keys too many", 3), ErrQuota, "3 keys too many"},
		{Invalid(errors.New("100% wrong")), ErrInvalid, "100% wrong"},
		{ErrArchive, storage.ErrUnavailable, "the archive can't be written"},
		{Damaged("lot %d is short", 7), storage.ErrDamaged, "the vault is damaged: lot 7 is short"},
	} {
		if !errors.Is(c.err, c.kind) || errors.Is(c.err, ErrConflict) || c.err.Error() != c.text {
			t.Errorf("got %v, want %q of kind %q", c.err, c.text, c.kind)
		}
	}
}

func TestNoErrorIsNotInvalid(t *testing.T) {
	if err := Invalid(nil); err != nil {
		t.Errorf("got %v", err)
	}
}
