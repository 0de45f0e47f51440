package bundle

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"aead.dev/minisign"

	"provisioner/internal/sealing/envelope"
	"provisioner/internal/sealing/handover"
)

// Pin is the signer that a bundle's holder trusts. A bundle is never rewritten, so
// from the first hand-over on the pin is an ordinary signer.pub beside it.
type Pin struct {
	// Path is that file. Its name depends on the bundle's content, so a new bundle under
	// the old name starts from its own signer, and not from where a thief led the old one.
	Path  string
	first minisign.PublicKey
}

// Pin returns the pin of a bundle that was read from path.
func (b Bundle) Pin(path string) Pin {
	id := envelope.Digest([]byte("provisioner bundle pin\n" + b.Signer.String() + "\n" + b.Token.Reveal()))[:8]
	return Pin{Path: path + "." + id + ".pub", first: b.Signer}
}

// Signer returns the signer to trust now.
func (p Pin) Signer() (key minisign.PublicKey, err error) {
	text, err := os.ReadFile(p.Path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return p.first, nil
	case err != nil:
		return key, fmt.Errorf("can't read the signer that is kept beside the bundle: %w", err)
	case key.UnmarshalText(text) != nil:
		return key, fmt.Errorf("%s is not a minisign public key: put a copy of the vault's signer.pub there", p.Path)
	}
	return key, nil
}

// Move follows a hand-over, as [handover.MovePin] does.
func (p Pin) Move(from, to minisign.PublicKey) error {
	if _, err := os.Lstat(p.Path); errors.Is(err, fs.ErrNotExist) {
		if err := handover.WritePin(p.Path, from); err != nil {
			return err
		}
	}
	return handover.MovePin(p.Path, from, to)
}
