package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"provisioner/internal/api/schema"
	"provisioner/internal/delivery"
	"provisioner/internal/files/keyfile"
	"provisioner/internal/output/report"
	"provisioner/internal/output/verdicts"
	"provisioner/internal/safetext"
	"provisioner/internal/storage/safefile"
	"provisioner/vetting"
)

// verdictFlags say how vet and import tell what they found.
type verdictFlags struct {
	format, failOn *choice
	report         string
	allRows        *bool
}

func (v *verdictFlags) addFlags(cmd *cobra.Command, in *input) {
	v.format = formatFlag(cmd)
	v.failOn = choiceFlag(cmd, "fail-on", "what gives exit status 1: any rejected key, or only the verdict refuse", "key", "delivery")
	cmd.Flags().StringVar(&v.report, "report", "", "write a report for the supplier to this `file`, which ends in .html or .json")
	cmd.Flags().BoolVar(&in.allRows, "all-rows", false, "list every rejected key and every bad line, however many there are")
	v.allRows, in.summed = &in.allRows, true
}

// mostListed is how many rejected keys are listed one by one in text.
const mostListed = 10

// writeKeys writes the verdicts on single keys to standard output. Text leaves out the
// keys of a finding about a whole column, and lists the others only if they are few.
func (v *verdictFlags) writeKeys(p vetting.Policy, set *keyfile.Set, keys iter.Seq[schema.Indexed], r delivery.Report) error {
	if v.format.value != "text" || *v.allRows {
		return verdicts.Write(os.Stdout, v.format.value, p, verdicts.Locate(keys, set))
	}
	// Finding a key's place takes long, so don't search a huge list for a few.
	few, tooMany := slices.Values([]verdicts.Result{}), true
	if r.Rejected < 100_000 {
		few, tooMany = verdicts.Few(verdicts.Locate(keys, set), r, mostListed)
	}
	if tooMany {
		say("The rejected keys are too many to list here: --all-rows lists each, and so does --format csv.")
	}
	return verdicts.Write(os.Stdout, "text", p, few)
}

// conclude writes the report, ends with the verdict, and returns what sets the exit
// status. rejected counts the keys, and notDone is the command's own error, if any.
func (v *verdictFlags) conclude(r delivery.Report, rejected int, notDone error) error {
	if notDone != nil {
		say("provisioner: %v", notDone)
	}
	var unsaved error
	if v.report != "" {
		if unsaved = saveReport(v.report, r); unsaved != nil {
			say("provisioner: the report was not written: %v", unsaved)
		}
	}
	say("%s", verdicts.Verdict(r))
	_, failed := errors.AsType[failure](notDone)
	switch byDelivery := v.failOn.value == "delivery"; {
	case unsaved != nil:
		return errNotDone
	case byDelivery && r.Verdict == delivery.Refuse, failed:
		return errRejected
	case notDone != nil:
		return errNotDone
	case !byDelivery && rejected > 0:
		return errRejected
	}
	return nil
}

func isHTML(path string) bool {
	return strings.EqualFold(filepath.Ext(path), ".html") || strings.EqualFold(filepath.Ext(path), ".htm")
}

// checkReportPath runs before the work. An earlier report may be replaced, but no
// other file, since a slip on the command line could name a file of keys.
func checkReportPath(path string) error {
	if path == "" {
		return nil
	} else if !isHTML(path) && !strings.EqualFold(filepath.Ext(path), ".json") {
		return errors.New("a report's name ends in .html or .json, which chooses its format")
	}
	old, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return checkFolder(path)
	} else if !bytes.Contains(old, []byte(`<article class="report">`)) && !bytes.Contains(old, []byte(`"ask_the_supplier"`)) {
		return fmt.Errorf("%s exists and is not a report, so it is not overwritten: name a new file", safetext.Printable(path))
	}
	return nil
}

func saveReport(path string, r delivery.Report) error {
	text, err := json.MarshalIndent(r, "", "  ")
	if text = append(text, '\n'); isHTML(path) {
		text, err = report.Delivery(r)
	}
	if err != nil {
		return err
	}
	return safefile.Replace(path, text)
}
