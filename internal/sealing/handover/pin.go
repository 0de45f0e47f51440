package handover

import (
	"fmt"
	"os"
	"path/filepath"

	"aead.dev/minisign"

	"provisioner/internal/storage/safefile"
)

// PinText returns the content of a signer.pub.
func PinText(key minisign.PublicKey) []byte {
	text, _ := key.MarshalText() // never fails
	return append(text, '\n')
}

// WritePin makes the file at path pin a key, unless it does so already.
func WritePin(path string, key minisign.PublicKey) error {
	pinned, err := minisign.PublicKeyFromFile(path)
	if err == nil && pinned.Equal(key) {
		return nil
	}
	return safefile.Replace(path, PinText(key))
}

// MovePin replaces the key in a signer.pub by a later one. The earlier key stays
// beside it, with its id added to the name, for the files that it signed.
func MovePin(path string, from, to minisign.PublicKey) error {
	// Several programs may share the file, so keep any link to it, and its mode.
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	} else if !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a plain file", path)
	}
	// An admin may have put a new pin there since from was read. That must not be
	// overwritten on the word of the old one, which may be stolen.
	pinned, err := minisign.PublicKeyFromFile(path)
	switch {
	case err == nil && pinned.Equal(to):
		return nil
	case err == nil && !pinned.Equal(from):
		return fmt.Errorf("%s has been given another key meanwhile", path)
	}
	if err := WritePin(path+"."+ID(from), from); err != nil {
		return err
	}
	if err := WritePin(path, to); err != nil {
		return err
	}
	_ = os.Chmod(path, info.Mode().Perm()) // some file systems refuse, and have one mode for all files
	return nil
}
