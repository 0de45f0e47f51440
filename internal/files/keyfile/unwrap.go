package keyfile

import (
	"errors"
	"io"

	"filippo.io/age"

	"provisioner/internal/sealing/envelope"
	"provisioner/internal/sealing/identity"
)

// unwrap returns a file's content, decrypted if it is an age file. An age file
// within that one is not opened.
func unwrap(source io.Reader, identities func() ([]age.Identity, error)) (*content, error) {
	in, err := newContent(source)
	if err != nil {
		return nil, err
	}
	sealed, isSealed := identity.AgeFile(in.reader)
	if !isSealed {
		return in, nil
	}
	plain, err := unseal(sealed, identities)
	if err != nil {
		return nil, err
	}
	in, err = newContent(plain)
	in.wasSealed = true
	return in, err
}

func unseal(sealed io.Reader, askForIdentities func() ([]age.Identity, error)) (io.Reader, error) {
	identities, err := askForIdentities()
	if err != nil {
		return nil, err
	} else if len(identities) == 0 {
		return nil, errors.New("the file is encrypted with age: give its identity with --identity")
	}
	plain, err := envelope.Reader(sealed, identities...)
	if errors.Is(err, envelope.ErrWrongIdentity) {
		return nil, errors.New("the file is encrypted to another identity: give that one with --identity")
	} else if err != nil {
		return nil, errSealedDamaged
	}
	return unsealed{plain}, nil
}

var errSealedDamaged = errors.New("the encrypted file is cut short or damaged: get another copy")

// unsealed keeps a cut age file from looking like the end of the data.
type unsealed struct{ r io.Reader }

func (u unsealed) Read(p []byte) (int, error) {
	n, err := u.r.Read(p)
	if err != nil && err != io.EOF { // only the bare EOF is a clean end
		err = errSealedDamaged
	}
	return n, err
}
