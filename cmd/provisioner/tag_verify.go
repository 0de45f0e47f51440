package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"provisioner/batch"
	"provisioner/internal/chip/ntag424"
	"provisioner/internal/files/spreadsheet"
)

// tapVerdict is what `tag verify` says of one URL.
type tapVerdict struct {
	Authentic bool   `json:"authentic"`
	TagID     string `json:"tag_id,omitempty"`
	KeyID     string `json:"key_id,omitempty"`
	Counter   *int   `json:"counter,omitempty"`
	Covered   string `json:"covered,omitempty"`
	Reason    string `json:"reason,omitempty"`
	Unchecked bool   `json:"unchecked,omitempty"`
}

func (v tapVerdict) String() string {
	if v.Unchecked {
		return "not checked: " + v.Reason
	} else if !v.Authentic {
		return "not authentic: " + v.Reason
	}
	return fmt.Sprintf("authentic: tag_id %s, counter %d", v.TagID, *v.Counter)
}

func tagVerify() *cobra.Command {
	var exports []string
	var macKey string
	cmd := &cobra.Command{
		Use:   "verify --keys EXPORT.csv URL...",
		Short: "Check that a tapped URL came from an NTAG 424 DNA of an export",
		Long: `Verify needs no server. It prints a line for each URL, and exits 1 if one of them
is not authentic, or can't be checked. The tap of a revoked tag is not authentic.
It knows the forms of NXP's AN12196: an encrypted or a plain UID and counter, and a
MAC over nothing, over part of the URL, or over encrypted file data.

A copy of a URL is as authentic as the original, and this command remembers
nothing. To stop replays, accept only a counter above the last one that you saw
for that key_id. The tag authenticates its id and its counter, and of the rest
of the URL only what JSON gives as covered.`,
		Example: "  provisioner tag verify --keys export.csv 'https://example.com/t?p=EF96...1E88&c=94EE...7086'",
		Args:    takes("one or more URLs", 1, 0),
	}
	cmd.Flags().StringArrayVar(&exports, "keys", nil, "a `file` that provisioner export wrote for the tags' profile, or - for standard input; may be repeated")
	cmd.Flags().StringVar(&macKey, "mac-key", ntag424.MACSlot, "the `slot` whose key makes the MAC")
	require(cmd, "keys")
	format := choiceFlag(cmd, "format", "the output's format", "text", "json")
	cmd.RunE = func(_ *cobra.Command, urls []string) error {
		muster := ntag424.NewMuster(urls, macKey)
		for _, path := range exports {
			if err := addExport(muster, path); err != nil {
				return err
			}
		}
		fleet := muster.Fleet()
		var result error
		for _, url := range urls {
			var verdict tapVerdict
			tap, err := fleet.Verify(url)
			if err == nil {
				verdict = tapVerdict{Authentic: true, TagID: tap.TagID, KeyID: tap.KeyID, Counter: &tap.Counter, Covered: tap.Covered}
			} else {
				verdict.Reason, result = err.Error(), errRejected
				_, verdict.Unchecked = errors.AsType[ntag424.Unchecked](err)
			}
			if format.value == "json" {
				err = json.NewEncoder(os.Stdout).Encode(verdict)
			} else {
				err = printLine(verdict.String())
			}
			if err != nil {
				return err
			}
		}
		return result
	}
	return cmd
}

// addExport reads a whole export, and keeps the tags that the URLs may be from.
func addExport(m *ntag424.Muster, path string) error {
	f, err := openInput(path)
	if err != nil {
		return err
	}
	defer f.Close()
	text, err := spreadsheet.Text(spreadsheet.Buffer(f), "", nil)
	if err != nil {
		return fmt.Errorf("can't read %s: %w", path, err)
	}
	slots, rows, err := batch.ScanExport(text)
	if err == nil {
		err = m.Add(slots, rows)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}
