// Package identity reads and makes age identities and recipients. Its errors
// never quote their input, which may be a secret pasted in the wrong place.
package identity

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"filippo.io/age"
	"filippo.io/age/armor"
	"filippo.io/age/plugin"
	"filippo.io/age/tag"

	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage/safefile"
)

// File is the content of an identity file.
type File struct {
	Identities []age.Identity
	// Recipient belongs to the first identity.
	Recipient age.Recipient
	// Protected is true if the file is of no use without a passphrase or a plugin.
	Protected bool
}

// Parse reads an identity file, and asks for its passphrase if it has one.
func Parse(data []byte, passphrase func() (string, error)) (f File, err error) {
	if sealed, ok := AgeFile(bufio.NewReader(bytes.NewReader(data))); ok {
		data, err = unlock(sealed, passphrase)
		if err != nil {
			return File{}, err
		}
		f.Protected = true
	}
	var stated age.Recipient // by a comment before the first identity
	for i, line := range strings.Split(string(data), "\n") {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			stated = cmp.Or(statedRecipient(line), stated)
			continue
		}
		id, recipient, ok := parseLine(line)
		if !ok {
			return File{}, fmt.Errorf("line %d is not an age identity: it should start with AGE-SECRET-KEY- or AGE-PLUGIN-", i+1)
		}
		if f.Recipient == nil {
			f.Recipient = recipient
			if strings.HasPrefix(line, "AGE-PLUGIN-") {
				f.Protected, f.Recipient = true, cmp.Or(stated, recipient)
			}
		}
		f.Identities = append(f.Identities, id)
	}
	if f.Recipient == nil {
		return File{}, errors.New("it holds no age identity: make one with `provisioner keygen`")
	}
	return f, nil
}

var recipientComment = regexp.MustCompile(`^#\s*(?i:recipient|public key):\s*(age1\S+)$`)

// statedRecipient returns the recipient that a comment in an identity file names,
// or nil. Many plugins can't derive the recipient from an identity, so they write
// it in a comment above.
func statedRecipient(comment string) age.Recipient {
	found := recipientComment.FindStringSubmatch(comment)
	if found == nil {
		return nil
	}
	r, _ := ParseEscrow(found[1])
	return r
}

func parseLine(line string) (age.Identity, age.Recipient, bool) {
	if id, err := age.ParseX25519Identity(line); err == nil {
		return id, id.Recipient(), true
	}
	if id, err := age.ParseHybridIdentity(line); err == nil {
		return id, id.Recipient(), true
	}
	if id, err := plugin.NewIdentity(line, pluginUI()); err == nil {
		return id, id.Recipient(), true
	}
	return nil, nil, false
}

// AgeFile reports whether r starts an age file, and returns it without armor.
func AgeFile(r *bufio.Reader) (io.Reader, bool) {
	start, _ := r.Peek(64)
	if bytes.HasPrefix(bytes.TrimSpace(start), []byte(armor.Header)) {
		return armor.NewReader(r), true
	}
	return r, bytes.HasPrefix(start, []byte("age-encryption.org/"))
}

// unlock decrypts an identity file that is under a passphrase.
func unlock(sealed io.Reader, passphrase func() (string, error)) ([]byte, error) {
	text, err := passphrase()
	if err != nil {
		return nil, err
	}
	id, err := age.NewScryptIdentity(text)
	if err != nil {
		return nil, err
	}
	r, err := envelope.Reader(sealed, id)
	if errors.Is(err, envelope.ErrWrongIdentity) {
		return nil, errors.New("the passphrase is wrong")
	} else if err != nil {
		return nil, errors.New("its encryption is damaged: use another copy of the file")
	}
	return io.ReadAll(r)
}

// Generate writes a new identity to a file that must not exist, under a
// passphrase unless that is empty. It returns the recipient.
func Generate(path string, postQuantum bool, passphrase string) (recipient string, err error) {
	var secret string
	if postQuantum {
		id, err := age.GenerateHybridIdentity()
		if err != nil {
			return "", err
		}
		secret, recipient = id.String(), id.Recipient().String()
	} else {
		id, err := age.GenerateX25519Identity()
		if err != nil {
			return "", err
		}
		secret, recipient = id.String(), id.Recipient().String()
	}
	data := fmt.Appendf(nil, "# public key: %s\n%s\n", recipient, secret)
	if passphrase != "" {
		lock, err := age.NewScryptRecipient(passphrase)
		if err != nil {
			return "", err
		}
		data, err = envelope.Seal(data, lock)
		if err != nil {
			return "", err
		}
	}
	return recipient, safefile.Create(path, safefile.Bytes(data))
}

// ParseRecipient reads the recipients that age seals to without a plugin: classic,
// post-quantum, and the age1tag1… kind of hardware keys.
func ParseRecipient(s string) (age.Recipient, error) {
	if r, err := age.ParseX25519Recipient(s); err == nil {
		return r, nil
	}
	if r, err := age.ParseHybridRecipient(s); err == nil {
		return r, nil
	}
	if r, err := tag.ParseRecipient(s); err == nil {
		return r, nil
	}
	if strings.Contains(strings.ToUpper(s), "AGE-SECRET-KEY-") {
		return nil, errors.New("the recipient is a secret identity: treat it as leaked, make another, and give its public age1… form")
	}
	return nil, errors.New("the recipient is not an age recipient: give the whole age1… text that `provisioner keygen` prints")
}

// ParseEscrow is like [ParseRecipient], but also accepts a plugin's recipient.
// Sealing to one runs the plugin's program, so never use this for input that came
// over the network.
func ParseEscrow(s string) (age.Recipient, error) {
	r, err := ParseRecipient(s)
	if err != nil {
		if r, pluginErr := plugin.NewRecipient(s, pluginUI()); pluginErr == nil {
			return r, nil
		}
	}
	return r, err
}

func pluginUI() *plugin.ClientUI {
	say := func(format string, v ...any) { fmt.Fprintf(os.Stderr, format+"\n", v...) }
	return plugin.NewTerminalUI(say, say)
}

// IsPostQuantum reports whether r is age's own post-quantum kind.
func IsPostQuantum(r age.Recipient) bool {
	if tagged, ok := r.(*tag.Recipient); ok {
		return tagged.Hybrid()
	}
	_, hybrid := r.(*age.HybridRecipient)
	return hybrid
}

// Portable returns the text of a recipient that [ParseRecipient] reads, and "" for any other.
func Portable(r age.Recipient) string {
	if s, ok := r.(fmt.Stringer); ok {
		if _, err := ParseRecipient(s.String()); err == nil {
			return s.String()
		}
	}
	return ""
}
