package bundle

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aead.dev/minisign"
	"filippo.io/age"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newSigner() minisign.PublicKey {
	key, _, _ := minisign.GenerateKey(nil)
	return key
}

func sample() Bundle {
	return Bundle{URL: "https://keys.example", Token: "pvt_secret", Signer: newSigner()}
}

func holding(id age.Identity) func() ([]age.Identity, error) {
	return func() ([]age.Identity, error) { return []age.Identity{id}, nil }
}

func TestOnlyAWholeFileOpens(t *testing.T) {
	id, _ := age.GenerateX25519Identity()
	want := sample()
	for _, to := range []age.Recipient{nil, id.Recipient()} {
		file, err := want.Encode(to)
		must(t, err)
		got, err := Decode(file, holding(id))
		must(t, err)
		if got.URL != want.URL || got.Token != want.Token || !got.Signer.Equal(want.Signer) || got.Certificates.Pool() != nil {
			t.Errorf("got %v", got)
		}
		for n := range len(file) - 1 { // the last byte of plain text is a line break
			if _, err := Decode(file[:n], holding(id)); !errors.Is(err, ErrDamaged) {
				t.Fatalf("cut to %d bytes: %v", n, err)
			}
		}
	}
}

type unplugged struct{}

var errUnplugged = errors.New("plug the key in")

func (unplugged) Unwrap([]*age.Stanza) ([]byte, error) { return nil, errUnplugged }

func TestEachFaultIsNamed(t *testing.T) {
	id, _ := age.GenerateX25519Identity()
	other, _ := age.GenerateX25519Identity()
	plain, _ := sample().Encode(nil)
	sealed, _ := sample().Encode(id.Recipient())
	edit := func(from, to string) []byte { return bytes.Replace(plain, []byte(from), []byte(to), 1) }
	for name, c := range map[string]struct {
		file []byte
		id   age.Identity
		want error
	}{
		"a token":          {[]byte("pvt_secret\n"), id, ErrForeign},
		"another document": {edit("-bundle", "-checkpoint"), id, ErrForeign},
		"a later version":  {edit(`"version": 1`, `"version": 2`), id, ErrLater},
		"no token":         {edit("pvt_", "AGE-SECRET-KEY-"), id, ErrDamaged},
		"no signer":        {edit(`"signer": "`, `"signer": "!`), id, ErrDamaged},
		"bad certificates": {edit(`"url"`, `"certificates": "x", "url"`), id, ErrDamaged},
		"another identity": {sealed, other, ErrWrongIdentity},
		"a failing plugin": {sealed, unplugged{}, errUnplugged},
	} {
		if _, err := Decode(c.file, holding(c.id)); !errors.Is(err, c.want) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestTheTokenDoesNotPrint(t *testing.T) {
	if text := fmt.Sprintf("%v %+v %#v %s", sample(), sample(), sample(), sample().Token); strings.Contains(text, "secret") {
		t.Error(text)
	}
}

func TestAPinBelongsToOneBundle(t *testing.T) {
	path, b, next := filepath.Join(t.TempDir(), "line.bundle"), sample(), newSigner()
	trusts := func(b Bundle, want minisign.PublicKey) {
		t.Helper()
		if got, err := b.Pin(path).Signer(); err != nil || !got.Equal(want) {
			t.Errorf("trusts another signer: %v", err)
		}
	}
	trusts(b, b.Signer)
	must(t, b.Pin(path).Move(b.Signer, next))
	trusts(b, next)

	rotated := b
	rotated.Token = "pvt_other"
	trusts(rotated, b.Signer)

	must(t, os.WriteFile(b.Pin(path).Path, nil, 0o600))
	if _, err := b.Pin(path).Signer(); err == nil {
		t.Error("a damaged pin fell back to the old signer")
	}
}
