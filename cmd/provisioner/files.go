package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"aead.dev/minisign"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"provisioner/internal/identity"
	"provisioner/internal/names"
	"provisioner/internal/sheet"
)

// openInput opens a file, or for "-" standard input.
func openInput(path string) (io.ReadCloser, error) {
	if path == "-" {
		return io.NopCloser(os.Stdin), nil
	}
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) && names.HoldsSecret(path) {
		return nil, errors.New("an argument looks like a secret where a file's name belongs: put secrets in a file, or on standard input")
	} else if err != nil {
		return nil, fmt.Errorf("can't read %s: %w", path, errors.Unwrap(err))
	}
	return f, nil
}

// readSmall reads a token, an identity or the like. Windows tools save such
// files with a byte-order mark, CRLF or in UTF-16, and they mean the same.
func readSmall(path string) ([]byte, error) {
	const limit = 1 << 20
	f, err := openInput(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	r := sheet.Buffer(f)
	if _, sealed := identity.AgeFile(r); !sealed {
		if r, err = sheet.Text(r, "", nil); err != nil {
			return nil, fmt.Errorf("can't read %s: %w", path, err)
		}
	}
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err == nil && len(data) > limit {
		return nil, fmt.Errorf("%s is over 1 MiB: check that it is the right file", path)
	}
	return data, err
}

func readSigner(path string) (signer minisign.PublicKey, err error) {
	text, err := readSmall(path)
	if err == nil && signer.UnmarshalText(bytes.TrimSpace(text)) != nil {
		err = fmt.Errorf("%s is not a minisign public key: use a copy of signer.pub from the vault's data folder", path)
	}
	return signer, err
}

// passphrase is where an identity's passphrase comes from.
type passphrase struct{ file, text string }

func (p *passphrase) addFlag(cmd *cobra.Command, usage string) {
	cmd.Flags().StringVar(&p.file, "passphrase-file", "", usage)
}

const opensIdentity = "a `file` with the identity's passphrase; on a terminal it is asked for"

// given returns the passphrase in the file, or "" if none was named.
func (p *passphrase) given() (string, error) {
	if p.file == "" || p.text != "" {
		return p.text, nil
	}
	data, err := readSmall(p.file)
	if p.text = strings.TrimRight(string(data), "\n"); err == nil && p.text == "" {
		err = fmt.Errorf("%s is empty: put the passphrase in it", p.file)
	}
	return p.text, err
}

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
		fmt.Fprintf(os.Stderr, "Passphrase for %s: ", names.Printable(path))
		typed, err := term.ReadPassword(int(os.Stdin.Fd()))
		fmt.Fprintln(os.Stderr)
		return string(typed), err
	})
	if err != nil {
		return f, fmt.Errorf("identity %s: %w", path, err)
	}
	return f, nil
}

// ensureIdentity reads an identity, which it first makes if there is none.
func (p *passphrase) ensureIdentity(path string, postQuantum bool) (f identity.File, made bool, err error) {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) && path != "-" && !names.HoldsSecret(path) {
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

// checkNew refuses early to write over a file.
func checkNew(path string) error {
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("%s exists, and is never overwritten: name a new file", path)
	}
	return checkFolder(path)
}

func checkFolder(path string) error {
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		return fmt.Errorf("there is no folder %s to write to: make it first", filepath.Dir(path))
	}
	return nil
}
