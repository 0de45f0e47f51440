package main

import (
	"encoding/hex"
	"errors"
	"fmt"

	"filippo.io/age"
	"github.com/spf13/cobra"

	"provisioner/internal/files/keyfile"
	"provisioner/internal/output/table"
	"provisioner/internal/paper/protocol"
	"provisioner/perm"
)

// vector is one run of the protocol, as a test vector for firmware.
type vector struct {
	Run        int    `json:"run"`
	Index      int    `json:"index"`
	Hop        int    `json:"hop"`
	SessionKey string `json:"session_key"`
	AckKey     string `json:"ack_key,omitempty"`
	Challenge  string `json:"challenge"`
	A          string `json:"a"`
	B          string `json:"b"`
	C          string `json:"c,omitempty"`
}

func traceCommand() *cobra.Command {
	var runs int
	var challenge string
	cmd := &cobra.Command{
		Use:   "trace --runs N FILE",
		Short: "Print a key's session keys and messages, as test vectors",
		Long: `Trace prints the first runs of the protocol for the one key in FILE; - is
standard input.

THE OUTPUT IS SECRET: any line of it gives away the key. Use a test key.`,
		Example: "  echo C3473FBB8DB4C1E05F4C2D8B2BA6BD98 | provisioner trace --runs 8 --format json -",
		Args:    takes("the file with the key, or - for standard input", 1, 1),
	}
	variant := choiceFlag(cmd, "variant", "the protocol", string(protocol.Mutual), string(protocol.Hopping), string(protocol.NoShuffle), string(protocol.Original))
	cmd.Flags().IntVar(&runs, "runs", 0, "how many `runs` to print")
	cmd.Flags().StringVar(&challenge, "challenge", "0123456789ABCDEFFEDCBA9876543210", "the reader's random x for every run, in `hex`")
	require(cmd, "runs")
	format := formatFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		x, err := hex.DecodeString(challenge)
		if err != nil || len(x) != 16 {
			return errors.New("--challenge must be 32 hex digits")
		} else if runs < 1 || runs > 100_000 {
			return errors.New("--runs must be from 1 to 100000")
		}
		set := keyfile.NewSet(keyfile.Options{Width: perm.Bits128, Identities: func() ([]age.Identity, error) {
			return nil, errors.New("the file is encrypted: decrypt one key into a pipe")
		}})
		if err := readKeys(cmd.Context(), set, paths, nil); err != nil {
			return err
		} else if set.Problems > 0 || len(set.Keys) != 1 {
			return errors.New("trace takes a file with exactly one key")
		}
		all := trace(protocol.Variant(variant.value), set.Keys[0], protocol.Message(x), runs)
		return printList(format.value, func(yield func([]vector, error) bool) { yield(all, nil) }, vectorTable)
	}
	return cmd
}

func trace(variant protocol.Variant, key perm.Key, x protocol.Message, runs int) (all []vector) {
	digits := func(m protocol.Message) string { return fmt.Sprintf("%X", m[:]) }
	for p := protocol.Start(variant, key); p.Run <= runs; p = p.Next() {
		v := vector{
			Run: p.Run, Index: p.Index, Hop: p.Hop(), SessionKey: p.SessionKey.Reveal(),
			Challenge: digits(x), A: digits(x.Mask(p.SessionKey)), B: digits(x.Mask(key)),
		}
		if variant == protocol.Mutual {
			v.AckKey, v.C = p.AckKey().Reveal(), digits(x.Mask(p.AckKey()))
		}
		all = append(all, v)
	}
	return all
}

func vectorTable(vectors []vector) table.Table {
	t := table.New("run", "index", "hop", "session_key", "ack_key", "a", "b", "c")
	for _, v := range vectors {
		t.Add(table.Int(v.Run), table.Int(v.Index), table.Int(v.Hop), table.Text(v.SessionKey), table.Text(v.AckKey), table.Text(v.A), table.Text(v.B), table.Text(v.C))
	}
	return t
}
