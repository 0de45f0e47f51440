package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"filippo.io/age"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"provisioner/internal/safetext"
	"provisioner/internal/sealing/identity"
)

// passphrase holds the flag that names a passphrase file and, once that is read,
// its text.
type passphrase struct{ file, text string }

func (p *passphrase) addFlag(cmd *cobra.Command, usage string) {
	cmd.Flags().StringVar(&p.file, "passphrase-file", "", usage)
}

// opensIdentity is the help of --passphrase-file where it unlocks an existing
// identity.
const opensIdentity = "a `file` with the identity's passphrase; on a terminal it is asked for"

// given returns the passphrase in the file, or "" if none was named.
func (p *passphrase) given() (string, error) {
	if p.file == "" || p.text != "" {
		return p.text, nil
	}
	data, err := readSmall(p.file)
	p.text = strings.TrimRight(string(data), "\n")
	if err == nil && p.text == "" {
		err = fmt.Errorf("%s is empty: put the passphrase in it", p.file)
	}
	return p.text, err
}

// readIdentity reads an identity file. If that is encrypted, the passphrase comes
// from the flag's file or from the terminal.
func (p *passphrase) readIdentity(path string) (identity.File, error) {
	data, err := readSmall(path)
	if err != nil {
		return identity.File{}, err
	}
	f, err := identity.Parse(data, func() (string, error) {
		if text, err := p.given(); text != "" || err != nil {
			return text, err
		}
		if !term.IsTerminal(int(os.Stdin.Fd())) {
			return "", errors.New("it is under a passphrase: give --passphrase-file")
		}
		fmt.Fprintf(os.Stderr, "Passphrase for %s: ", safetext.Printable(path))
		typed, err := term.ReadPassword(int(os.Stdin.Fd()))
		fmt.Fprintln(os.Stderr)
		return string(typed), err
	})
	if err != nil {
		return f, fmt.Errorf("identity %s: %w", path, err)
	}
	return f, nil
}

// identitiesIn returns the identities in a file, and none if path is "".
func (p *passphrase) identitiesIn(path string) ([]age.Identity, error) {
	if path == "" {
		return nil, nil
	}
	f, err := p.readIdentity(path)
	return f.Identities, err
}

// ensureIdentity reads an identity file, and generates it first if it doesn't
// exist.
func (p *passphrase) ensureIdentity(path string, postQuantum bool) (f identity.File, made bool, err error) {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) && path != "-" && !safetext.HoldsSecret(path) {
		text, err := p.given()
		if err != nil {
			return f, false, err
		}
		if _, err := identity.Generate(path, postQuantum, text); err != nil {
			return f, false, err
		}
		made = true
	}
	f, err = p.readIdentity(path)
	if err == nil && !made && (postQuantum && !identity.IsPostQuantum(f.Recipient) || p.file != "" && !f.Protected) {
		err = fmt.Errorf("%s exists, and is not post-quantum or under a passphrase as was asked: name a new file", path)
	}
	return f, made, err
}
