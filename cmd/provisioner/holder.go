package main

import (
	"os"

	"github.com/spf13/cobra"

	"provisioner/internal/client"
	"provisioner/internal/private"
)

// holder is the flags of a station or a backend that receives keys.
type holder struct {
	remote
	identityFile, signerFile, out string
	passphrase                    passphrase
}

func (h *holder) addFlags(cmd *cobra.Command, outUsage string) {
	h.addRetryFlags(cmd)
	cmd.Flags().StringVar(&h.identityFile, "identity", "", "this caller's age identity `file`")
	cmd.Flags().StringVar(&h.signerFile, "signer", "", "a copy of the vault's signer.pub `file`")
	cmd.Flags().StringVar(&h.out, "out", "", outUsage)
	h.passphrase.addFlag(cmd, opensIdentity)
	require(cmd, "identity", "signer", "out")
}

// connect reads every file first, so that no batch is drawn in vain.
func (h *holder) connect() (*client.Client, client.Holder, error) {
	id, err := h.passphrase.readIdentity(h.identityFile)
	if err != nil {
		return nil, client.Holder{}, err
	}
	signer, err := readSigner(h.signerFile)
	if err != nil {
		return nil, client.Holder{}, err
	}
	c, err := h.client()
	return c, client.Holder{Signer: signer, Identities: id.Identities}, err
}

// save writes secret data to --out, which must be new, or for "-" to standard output.
func (h *holder) save(data []byte) error {
	if h.out == "-" {
		return private.Bytes(data)(os.Stdout)
	}
	return private.Create(h.out, private.Bytes(data))
}
