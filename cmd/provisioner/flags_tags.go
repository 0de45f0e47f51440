package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"provisioner/internal/api/schema"
	"provisioner/internal/files/receiptfile"
	"provisioner/internal/safetext"
)

// tagList holds the flag that names a file of tag ids and, once that is read, its content.
type tagList struct {
	file  string
	ids   []string
	lines []int
}

func (t *tagList) addFlag(cmd *cobra.Command, usage string) {
	cmd.Flags().StringVar(&t.file, "tags", "", usage+": a `file` with one id a line, or with a column tag_id")
	onlyExplicit(cmd, "tags")
}

func (t *tagList) read() error {
	if t.file == "" {
		return nil
	}
	f, err := openInput(t.file)
	if err != nil {
		return err
	}
	defer f.Close()
	if t.ids, t.lines, err = receiptfile.ReadTags(f); err != nil {
		return fmt.Errorf("%s: %w", t.file, err)
	}
	for i, id := range t.ids {
		if !safetext.IsTagID(id) || safetext.HoldsCredential(id) {
			return fmt.Errorf("%s:%d: %s", t.file, t.lines[i], safetext.TagIDRule)
		}
	}
	return nil
}

// locate adds its line to the vault's refusal of one of the tags.
func (t *tagList) locate(err error) error {
	if p, refused := errors.AsType[*schema.Problem](err); refused && p.Item > 0 && p.Item <= len(t.lines) {
		return fmt.Errorf("%s:%d: %w", t.file, t.lines[p.Item-1], err)
	}
	return err
}
