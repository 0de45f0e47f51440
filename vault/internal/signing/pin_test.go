package signing

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"aead.dev/minisign"

	"provisioner/internal/advice"
	"provisioner/internal/sealing/handover"
	"provisioner/vault/internal/refusal"
	"provisioner/vault/internal/roomtest"
)

// startWith starts the process anew, with a signer.pub at a path.
func (r *replica) startWith(path string) error {
	r.process = &Process{Pin: Pin{Path: path}}
	return r.try(Signers.FollowPin)
}

func wantPinned(t *testing.T, path string, key minisign.PublicKey) {
	t.Helper()
	text, err := os.ReadFile(path)
	roomtest.Must(t, err)
	roomtest.WantEqual(t, "signer.pub", string(text), string(handover.PinText(key)))
}

func TestThePinIsWrittenAndThenFollowsTheSigner(t *testing.T) {
	r, path := newReplica(t), filepath.Join(t.TempDir(), "new", "signer.pub")
	roomtest.Must(t, errors.Join(r.startWith(""), r.startWith(path), r.startWith(path)))
	wantPinned(t, path, r.Keyring.Public())
	for range 2 {
		r.replace(true)
		latest := r.replace(false)
		roomtest.Must(t, r.try(Signers.FollowPin))
		wantPinned(t, path, latest)
		roomtest.WantEqual(t, "the pin in memory", r.process.Pin.Key, latest)
	}
}

func TestAPinRefusesAnotherDatabaseAndAnOlderOne(t *testing.T) {
	r, other, path := newReplica(t), newReplica(t), filepath.Join(t.TempDir(), "signer.pub")
	second := r.replace(false)
	other.replace(false)
	roomtest.Must(t, r.startWith(path))
	r.head = Succession{}
	for _, err := range []error{other.startWith(path), r.startWith(path)} {
		roomtest.WantError(t, err, refusal.ErrConflict, path)
		roomtest.WantEqual(t, "the advice", advice.Of(err), []advice.Step{advice.PutBackPin})
	}
	wantPinned(t, path, second)
	roomtest.Must(t, os.WriteFile(path, []byte("text"), 0o600))
	roomtest.WantError(t, r.startWith(path), refusal.ErrConflict, path)
}
