// Package bundle is the format of the one file that a caller needs to reach a vault:
// a JSON object, either as it is or inside an age file.
//
// A bundle is not signed, since it brings the very key that would verify it, and age
// doesn't say who sealed a file. It is as trustworthy as the way by which it came.
//
// Errors never quote the file, which holds a token, or may be another secret that
// was named by mistake.
package bundle

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/internal/safetext"
	"provisioner/internal/sealing/envelope"
	"provisioner/internal/sealing/identity"
)

var header = envelope.Header{Format: "provisioner-bundle", Version: 1}

// The reasons why a file can't be used as a bundle.
var (
	ErrForeign       = errors.New("it is not a bundle: name the file that `provisioner access add --bundle` wrote")
	ErrDamaged       = errors.New("it is cut off or damaged: copy it again, or have an admin make another with `provisioner access rotate --bundle`")
	ErrLater         = errors.New("a later release wrote it: upgrade provisioner on this machine")
	ErrWrongIdentity = errors.New("it is sealed to another identity: give the --identity whose recipient the admin named in `provisioner access add`")
)

// Token is an access token, which prints as redacted.
type Token string

// Format implements [fmt.Formatter].
func (Token) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "[redacted]") }

// Reveal returns the token's text.
func (t Token) Reveal() string { return string(t) }

// Bundle is all that a caller needs to reach a vault, apart from its own private keys.
type Bundle struct {
	URL   string
	Token Token
	// Signer was the vault's signer when the bundle was made. See [Pin] for later ones.
	Signer minisign.PublicKey
	// Certificates are trusted in place of the system's, unless there are none.
	Certificates Certificates
}

// document is a bundle as it is written.
type document struct {
	envelope.Header
	URL          string `json:"url"`
	Token        Token  `json:"token"`
	Signer       string `json:"signer"`
	Certificates string `json:"certificates,omitempty"`
}

// Encode returns a bundle's file. It is sealed to the recipient, unless that is nil.
func (b Bundle) Encode(to age.Recipient) ([]byte, error) {
	text, err := json.MarshalIndent(document{header, b.URL, b.Token, b.Signer.String(), b.Certificates.pem()}, "", "  ")
	if err != nil {
		return nil, err
	}
	text = append(text, '\n')
	if to == nil {
		return text, nil
	}
	defer clear(text)
	return envelope.Seal(text, to)
}

// Decode reads a bundle's file. It calls identities only if the file is sealed.
func Decode(file []byte, identities func() ([]age.Identity, error)) (Bundle, error) {
	content, sealed := identity.AgeFile(bufio.NewReader(bytes.NewReader(file)))
	if !sealed {
		return parse(file)
	}
	ids, err := identities()
	if err != nil {
		return Bundle{}, err
	}
	text, err := unseal(content, ids)
	defer clear(text)
	if err != nil {
		return Bundle{}, err
	}
	return parse(text)
}

func unseal(content io.Reader, ids []age.Identity) ([]byte, error) {
	var failed error
	watched := make([]age.Identity, len(ids))
	for i, id := range ids {
		watched[i] = watchedIdentity{id, &failed}
	}
	plain, err := envelope.Reader(content, watched...)
	switch {
	case errors.Is(err, envelope.ErrWrongIdentity):
		return nil, ErrWrongIdentity
	case err != nil && failed != nil:
		return nil, fmt.Errorf("the identity could not open it: %w", failed)
	case err != nil:
		return nil, ErrDamaged // age's own error may quote the file
	}
	text, err := io.ReadAll(plain)
	if err != nil {
		return text, ErrDamaged
	}
	return text, nil
}

// watchedIdentity keeps an identity's own error, so that a hardware key that is not
// plugged in isn't taken for a damaged file.
type watchedIdentity struct {
	age.Identity
	failed *error
}

func (w watchedIdentity) Unwrap(stanzas []*age.Stanza) ([]byte, error) {
	key, err := w.Identity.Unwrap(stanzas)
	if err != nil && !errors.Is(err, age.ErrIncorrectIdentity) {
		*w.failed = err
	}
	return key, err
}

func parse(text []byte) (Bundle, error) {
	var h envelope.Header
	err := json.Unmarshal(text, &h)
	switch {
	case err != nil && startsAsBundle(text):
		return Bundle{}, ErrDamaged
	case err != nil || h.Format != header.Format:
		return Bundle{}, ErrForeign
	case h.Version > header.Version:
		return Bundle{}, ErrLater
	}
	var d document
	if json.Unmarshal(text, &d) != nil || d.URL == "" || !isToken(d.Token.Reveal()) {
		return Bundle{}, ErrDamaged
	}
	b := Bundle{URL: d.URL, Token: d.Token, Certificates: ParseCertificates([]byte(d.Certificates))}
	// Certificates that can't be read must not leave the system's trusted instead.
	if b.Signer.UnmarshalText([]byte(d.Signer)) != nil || d.Certificates != "" && len(b.Certificates) == 0 {
		return Bundle{}, ErrDamaged
	}
	return b, nil
}

// startsAsBundle reports whether text, however short, could be the start of a bundle's file.
func startsAsBundle(text []byte) bool {
	got := strings.Join(strings.Fields(string(text)), "")
	plain := `{"format":"` + header.Format + `"`
	agrees := func(start string) bool { return strings.HasPrefix(got, start) || strings.HasPrefix(start, got) }
	return agrees(plain) || agrees("age-encryption.org/")
}

func isToken(s string) bool {
	return strings.HasPrefix(s, safetext.TokenPrefix) && !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' })
}
