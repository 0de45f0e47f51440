// Package envelope seals with age and signs with minisign, in memory.
package envelope

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"aead.dev/minisign"
	"filippo.io/age"
)

// Seal returns plain as an age file.
func Seal(plain []byte, recipients ...age.Recipient) ([]byte, error) {
	e, err := begin(recipients)
	if err != nil {
		return nil, err
	}
	e.sealed.Grow(len(plain) + len(plain)/4096 + 64)
	if _, err := e.content.Write(plain); err != nil {
		return nil, err
	}
	if err := e.content.Close(); err != nil {
		return nil, err
	}
	return e.sealed.Bytes(), nil
}

// empty is an age file that has its header, and no content yet.
type empty struct {
	sealed  bytes.Buffer
	content io.WriteCloser
}

func begin(recipients []age.Recipient) (e *empty, err error) {
	if len(recipients) == 1 {
		if p, ok := recipients[0].(*prepared); ok {
			if e := p.file.Swap(nil); e != nil {
				return e, nil
			}
			recipients = []age.Recipient{p.Recipient}
		}
	}
	e = new(empty)
	e.content, err = age.Encrypt(&e.sealed, recipients...)
	return e, err
}

// prepared is a recipient with an empty file, which can be taken once.
type prepared struct {
	age.Recipient
	file atomic.Pointer[empty]
}

// Prepare does in advance the public-key work of one [Seal] to a recipient alone,
// which for a small file is nearly all the work. Pass the result in its place.
func Prepare(recipient age.Recipient) (age.Recipient, error) {
	e, err := begin([]age.Recipient{recipient})
	p := &prepared{Recipient: recipient}
	p.file.Store(e)
	return p, err
}

// ErrWrongIdentity means that an age file was sealed to someone else.
var ErrWrongIdentity = errors.New("wrong identity")

// Reader starts to decrypt an age file. Truncation is detected only at the end,
// so read to EOF before acting on any of it.
func Reader(sealed io.Reader, identities ...age.Identity) (io.Reader, error) {
	r, err := age.Decrypt(sealed, identities...)
	if _, ok := errors.AsType[*age.NoIdentityMatchError](err); ok {
		return nil, ErrWrongIdentity
	}
	return r, err
}

// Open returns all of an age file's content, or none.
func Open(sealed []byte, identities ...age.Identity) ([]byte, error) {
	r, err := Reader(bytes.NewReader(sealed), identities...)
	if err != nil {
		return nil, err
	}
	plain := bytes.NewBuffer(make([]byte, 0, len(sealed)+bytes.MinRead))
	if _, err := plain.ReadFrom(r); err != nil {
		return nil, err
	}
	return plain.Bytes(), nil
}

// Digest returns the SHA-256 of data, as sha256sum prints it.
func Digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

// Header starts every signed document. The same key signs manifests, exports and
// checkpoints, so Format keeps one kind from being passed off as another.
type Header struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

// Sign writes a document as JSON and signs those bytes.
func Sign[T any](signer minisign.PrivateKey, document T, comment string) (text, signature []byte, err error) {
	if text, err = Text(document); err != nil {
		return nil, nil, err
	}
	return text, Signature(signer, text, comment), nil
}

// Text returns the bytes that [Sign] signs.
func Text[T any](document T) ([]byte, error) {
	text, err := json.MarshalIndent(document, "", "  ")
	return append(text, '\n'), err
}

// Signature signs the bytes of a document. The same arguments give the same
// signature.
func Signature(signer minisign.PrivateKey, text []byte, comment string) []byte {
	// Sign through a minisign.Reader, which makes a prehashed signature.
	// minisign.Sign makes the legacy kind.
	r := minisign.NewReader(bytes.NewReader(text))
	_, _ = io.Copy(io.Discard, r) // reading memory never fails
	return r.SignWithComments(signer, comment, "signature from provisioner")
}

// Names reports whether a signature claims to be a signer's. It verifies nothing,
// and only tells which of several keys to verify with.
func Names(signature []byte, signer minisign.PublicKey) bool {
	var s minisign.Signature
	return s.UnmarshalText(signature) == nil && s.KeyID == signer.ID()
}

// ErrNotAuthentic means that a document or a file is not what was signed.
var ErrNotAuthentic = errors.New("verification failed")

// Verify checks a document's signature and its kind, and only then decodes it.
// It accepts every version up to that of want.
func Verify[T any](signer minisign.PublicKey, text, signature []byte, want Header) (document T, err error) {
	if !minisign.Verify(signer, text, signature) {
		return document, fmt.Errorf("%w: the signature is not by signer %X: check that signer.pub is this vault's", ErrNotAuthentic, signer.ID())
	}
	var got Header
	if err := json.Unmarshal(text, &got); err != nil || got.Format != want.Format {
		return document, fmt.Errorf("%w: the signed document is not a %s", ErrNotAuthentic, want.Format)
	}
	if got.Version < 1 || got.Version > want.Version {
		return document, fmt.Errorf("this %s has version %d, and this release reads up to %d: upgrade provisioner", got.Format, got.Version, want.Version)
	}
	err = json.Unmarshal(text, &document)
	return document, err
}

// OpenSigned checks an age file against the digest from a verified document, and
// decrypts it.
func OpenSigned(sealed []byte, digest string, identities ...age.Identity) ([]byte, error) {
	if Digest(sealed) != digest {
		return nil, fmt.Errorf("%w: the key file doesn't have the SHA-256 in its manifest: download it again", ErrNotAuthentic)
	}
	plain, err := Open(sealed, identities...)
	if errors.Is(err, ErrWrongIdentity) {
		return nil, fmt.Errorf("%w: the keys are sealed to the recipient registered for this caller: use its identity", err)
	}
	return plain, err
}
