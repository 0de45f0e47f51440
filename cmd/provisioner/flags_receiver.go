package main

import (
	"errors"
	"os"
	"sync"

	"aead.dev/minisign"
	"filippo.io/age"
	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/storage/safefile"
)

// receiver holds the flags of a station or a backend that receives keys.
type receiver struct {
	remote
	identityFile, signerFile, out string
	passphrase                    passphrase
}

func (r *receiver) addFlags(cmd *cobra.Command, outUsage string) {
	r.addKeyFlags(cmd)
	cmd.Flags().StringVar(&r.out, "out", "", outUsage)
	require(cmd, "out")
}

// addKeyFlags is addFlags for a command that writes no file.
func (r *receiver) addKeyFlags(cmd *cobra.Command) {
	r.addRetryFlags(cmd)
	r.addOpeningFlags(cmd)
}

// addOfflineFlags is for a command that needs [receiver.readKeys], and no server.
func (r *receiver) addOfflineFlags(cmd *cobra.Command) {
	r.bundle.addFlag(cmd)
	cmd.Flags().Lookup("bundle").Usage = "the `file` from access add --bundle, in place of --signer"
	r.addOpeningFlags(cmd)
}

func (r *receiver) addOpeningFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&r.identityFile, "identity", "", "this caller's age identity `file`")
	cmd.Flags().StringVar(&r.signerFile, "signer", "", "a copy of the vault's signer.pub `file`")
	r.passphrase.addFlag(cmd, opensIdentity)
	require(cmd, "identity")
	// One reading opens both the bundle and the keys, so a passphrase is asked for once.
	r.bundle.identities = sync.OnceValues(func() ([]age.Identity, error) { return r.passphrase.identitiesIn(r.identityFile) })
}

// readKeys reads the identity, and the signer from --signer or the bundle. It needs no
// server. savePin keeps a later signer that the pinned one has handed over to.
func (r *receiver) readKeys() (keys client.Receiver, savePin func(from, to minisign.PublicKey), err error) {
	keys.Identities, err = r.bundle.identities()
	if err != nil {
		return keys, nil, err
	} else if len(keys.Identities) == 0 {
		return keys, nil, errors.New("name this caller's identity with --identity")
	}
	pinned, err := r.bundle.pin(r.signerFile)
	keys.Signer = pinned.signer
	return keys, pinned.save, err
}

// connect reads the identity, the signer and the token before any request is
// sent, so that a wrong path shows before a batch is drawn.
func (r *receiver) connect() (*client.Client, client.Receiver, error) {
	keys, savePin, err := r.readKeys()
	if err != nil {
		return nil, client.Receiver{}, err
	}
	c, err := r.client()
	if err != nil {
		return nil, client.Receiver{}, err
	}
	c.HandedOver = savePin
	return c, keys, nil
}

// save writes secret data to --out, which must be new, or for "-" to standard output.
func (r *receiver) save(data []byte) error {
	if r.out == "-" {
		return safefile.Bytes(data)(os.Stdout)
	}
	return safefile.Create(r.out, safefile.Bytes(data))
}
