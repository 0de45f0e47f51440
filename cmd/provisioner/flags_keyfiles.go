package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"sync"

	"filippo.io/age"
	"github.com/spf13/cobra"

	"provisioner/internal/files/keyfile"
	"provisioner/internal/safetext"
	"provisioner/perm"
)

// input is the flags for reading key files.
type input struct {
	purpose       keyfile.Purpose
	format        *choice
	columns       []string
	shared        []string
	tagColumn     string
	encoding      string
	ignoreKCV     bool
	blocklists    []string
	identityFiles []string
	passphrase    passphrase
	transport     transportFlags
	// summed is set if a verdict will sum the problems up. Only a few are then printed as they are met, unless allRows is set.
	summed, allRows bool
	identities      func() ([]age.Identity, error)
}

const opensFilesOrVault = "an age identity `file` that opens encrypted files or the vault; may be repeated"

func (in *input) addFlags(cmd *cobra.Command, identityUsage string) {
	in.addFileFlags(cmd, identityUsage)
	cmd.Flags().StringArrayVar(&in.blocklists, "blocklist", nil, "a `file` of keys to reject; may be repeated")
	cmd.Flags().BoolVar(&in.ignoreKCV, "ignore-kcv", false, "don't verify the files' key check values")
}

// addFileFlags is for a command that reads keys and doesn't vet them.
func (in *input) addFileFlags(cmd *cobra.Command, identityUsage string) {
	f := cmd.Flags()
	in.format = choiceFlag(cmd, "input-format", "the files' format", keyfile.Formats()...)
	f.StringArrayVar(&in.columns, "column", nil, "a column or JSON path to read keys from, by `name` or by number from 1; may be repeated")
	f.StringVar(&in.encoding, "encoding", "", "the files' text `encoding`, such as windows-1251, where it is not detected")
	f.StringArrayVar(&in.identityFiles, "identity", nil, identityUsage)
	in.passphrase.addFlag(cmd, opensIdentity)
	in.transport.addFlags(cmd)
	in.identities = sync.OnceValues(func() (all []age.Identity, _ error) {
		for _, path := range in.identityFiles {
			f, err := in.passphrase.readIdentity(path)
			if err != nil {
				return nil, err
			}
			all = append(all, f.Identities...)
		}
		return all, nil
	})
}

// read reads the blocklists and then the key files. It prints each problem as it
// is met, and leaves their count in the set.
func (in *input) read(ctx context.Context, width perm.Width, paths []string) (set *keyfile.Set, blocklist []perm.Key, err error) {
	transport, err := in.transport.read()
	if err != nil {
		return nil, nil, err
	}
	blocked := keyfile.NewSet(keyfile.Options{Width: width, Purpose: keyfile.ToBlock, Transport: transport, Identities: in.identities})
	if err := readKeys(ctx, blocked, in.blocklists, nil); err != nil {
		return nil, nil, err
	} else if blocked.Problems > 0 {
		return nil, nil, fmt.Errorf("the blocklist has %s, so nothing was vetted", safetext.Plural(blocked.Problems, "problem"))
	}
	set = keyfile.NewSet(keyfile.Options{
		Width: width, Purpose: in.purpose, Format: in.format.value, Columns: withoutEmpty(in.columns), Encoding: in.encoding,
		Shared: in.shared, TagColumn: in.tagColumn, IgnoreCheckValues: in.ignoreKCV, Transport: transport, Identities: in.identities,
	})
	if in.summed && !in.allRows {
		set.OnProblem = sayFirstProblems()
	}
	var before func(path string)
	if in.purpose == keyfile.ToVet {
		before = func(path string) { in.useManifest(set, path) }
	}
	return set, blocked.Keys, readKeys(ctx, set, paths, before)
}

// withoutEmpty lets a script pass --column "" to mean no column.
func withoutEmpty(columns []string) []string {
	return slices.DeleteFunc(slices.Clone(columns), func(name string) bool { return name == "" })
}

func sayProblem(p keyfile.Problem) {
	if p.Note {
		p.Text = "note: " + p.Text
	}
	if p.File != "" {
		p.Text = fmt.Sprintf("%s: %s", p.Place, p.Text)
	}
	say("%s", p.Text)
}

// sayFirstProblems returns a sayProblem that keeps to a part of one screen.
func sayFirstProblems() func(keyfile.Problem) {
	const most, mostAlike = 10, 3
	said, alike, cut := 0, map[string]int{}, false
	return func(p keyfile.Problem) {
		if said < most && alike[p.Text] < mostAlike {
			said, alike[p.Text] = said+1, alike[p.Text]+1
			sayProblem(p)
		} else if !cut {
			cut = true
			say("(Further lines like these are summed up below. --all-rows lists each.)")
		}
	}
}

// readKeys reads files into a set. It calls before, unless that is nil, ahead of each.
func readKeys(ctx context.Context, set *keyfile.Set, paths []string, before func(path string)) error {
	if set.OnProblem == nil {
		set.OnProblem = sayProblem
	}
	var size int64
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			size += info.Size()
		}
	}
	set.Expect(size)
	// A read from a terminal or a pipe can't be cancelled. It gets a goroutine of its
	// own, so that Ctrl-C need not wait for it.
	done := make(chan struct{})
	go func() {
		defer close(done)
		for _, path := range paths {
			f, err := openInput(path)
			if err != nil {
				set.Unopened(path, err)
				continue
			}
			if before != nil {
				before(path)
			}
			set.Read(path, f)
			_ = f.Close()
		}
	}()
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
