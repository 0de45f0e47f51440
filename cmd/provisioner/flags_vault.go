package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"filippo.io/age"
	"github.com/spf13/cobra"

	"provisioner/internal/sealing/identity"
	"provisioner/internal/storage/postgres"
	"provisioner/vault"
)

// local holds the flags that name a vault on this machine, and its identity.
type local struct {
	vault.Location
	identityFile string
	passphrase   passphrase

	// more returns further identities to try, if it is set. loaded caches the
	// identity file, so that its passphrase is asked for only once.
	more   func() ([]age.Identity, error)
	loaded *identity.File
}

func (l *local) addFlags(cmd *cobra.Command) {
	f := cmd.Flags()
	f.StringVar(&l.Dir, "data", "", "the vault's data `folder`")
	f.StringVar(&l.Store, "store", "", "a postgres:// `URL`, for a vault that is kept there and not in the data folder; the folder remembers it")
	_ = cmd.MarkFlagDirname("data")
	if f.Lookup("identity") == nil {
		f.StringVar(&l.identityFile, "identity", "", "the vault's age identity `file` (default DATA/identity.txt), or the one that opens a sealed bundle")
		l.passphrase.addFlag(cmd, opensIdentity)
	}
}

func (l *local) identityPath() string {
	return cmp.Or(l.identityFile, filepath.Join(l.Dir, "identity.txt"))
}

// checkFlags requires --data, and warns of a database password on the command
// line. Every command on a local vault calls it.
func (l *local) checkFlags() error {
	if l.Dir == "" {
		return errors.New("name the vault's data folder with --data")
	}
	if u, err := url.Parse(l.Store); err == nil && slices.ContainsFunc(os.Args, func(arg string) bool { return strings.HasSuffix(arg, l.Store) }) {
		if _, has := u.User.Password(); has || u.Query().Has("password") {
			say("warning: other users of this machine can read the password in --store: put it in ~/.pgpass")
		}
	}
	return nil
}

// identities returns the identities to open the vault with.
func (l *local) identities() ([]age.Identity, error) {
	var found []age.Identity
	var err error
	if l.more != nil {
		found, err = l.more()
		if err != nil {
			return nil, err
		}
	}
	if _, err := os.Stat(l.identityPath()); err != nil && l.identityFile == "" {
		if len(found) > 0 {
			return found, nil
		}
		if _, err := os.Stat(filepath.Join(l.Dir, "signer.pub")); err != nil && l.Store == "" {
			return nil, fmt.Errorf("there is no vault in %s: check --data, or make one with `provisioner init`", l.Dir)
		}
		return nil, fmt.Errorf("there is no %s: name the vault's identity with --identity", l.identityPath())
	}
	if l.loaded == nil {
		f, err := l.passphrase.readIdentity(l.identityPath())
		if err != nil {
			return nil, err
		}
		l.loaded = &f
	}
	return slices.Concat(l.loaded.Identities, found), nil
}

func (l *local) open(ctx context.Context) (*vault.Vault, error) {
	identities, err := l.identities()
	if err != nil {
		return nil, err
	}
	v, err := vault.Open(ctx, l.Location, identities...)
	return v, withRemedy(err)
}

// withRemedy says what to do about a vault that doesn't open.
func withRemedy(err error) error {
	switch {
	case errors.Is(err, vault.ErrNoVault):
		return fmt.Errorf("%w: check --data; if the vault is kept in PostgreSQL, give --store, which the folder then remembers", err)
	case errors.Is(err, vault.ErrDamaged):
		return fmt.Errorf("%w. It was left as it is: `provisioner restore` a backup into a new folder", err)
	case errors.Is(err, vault.ErrLocked):
		return fmt.Errorf("%w: stop the server, or wait for the command that is running", err)
	}
	return err
}

// inBolt reports whether the database is in the data folder.
func (l *local) inBolt() bool {
	remembered, _ := postgres.Remembered(l.Dir) // opening the vault returns that error
	return l.Store == "" && remembered == ""
}

// warnIfBeside warns if an unprotected identity is in the same folder as the
// database, where one stolen copy of the folder gives away every key.
func (l *local) warnIfBeside(path string, f identity.File) {
	dir, _ := filepath.Abs(l.Dir)
	file, _ := filepath.Abs(path)
	if strings.HasPrefix(file, dir+string(filepath.Separator)) && !f.Protected && l.inBolt() {
		say("warning: the identity lies beside the database, so a copy of %s gives away every key: keep it elsewhere, or under a passphrase", l.Dir)
	}
}
