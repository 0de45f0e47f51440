package main

import (
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"provisioner/internal/table"
)

// choice is a flag with a fixed set of values.
type choice struct {
	value   string
	allowed []string
}

func (c *choice) String() string { return c.value }
func (c *choice) Type() string   { return strings.Join(c.allowed, "|") }

func (c *choice) Set(value string) error {
	if !slices.Contains(c.allowed, value) {
		return fmt.Errorf("use one of %s", strings.Join(c.allowed, ", "))
	}
	c.value = value
	return nil
}

// choiceFlag adds a flag whose default is the first of its values.
func choiceFlag(cmd *cobra.Command, name, usage string, allowed ...string) *choice {
	c := &choice{allowed[0], allowed}
	cmd.Flags().Var(c, name, usage)
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(allowed, cobra.ShellCompDirectiveNoFileComp))
	return c
}

func formatFlag(cmd *cobra.Command) *choice {
	return choiceFlag(cmd, "format", "the output's format", "text", "json", "csv")
}

// printList writes pages of items as a table, CSV, or one JSON object a line.
func printList[T any](format string, pages iter.Seq2[[]T, error], tabulate func([]T) table.Table) error {
	first, enc := true, json.NewEncoder(os.Stdout)
	for items, err := range pages {
		if err != nil {
			return err
		}
		switch t := tabulate(items); format {
		case "json":
			for i := 0; i < len(items) && err == nil; i++ {
				err = enc.Encode(items[i])
			}
		case "csv":
			if !first {
				t.Columns = nil
			}
			err = t.WriteCSV(os.Stdout)
		default:
			_, err = fmt.Print(t)
		}
		if first = false; err != nil {
			return err
		}
	}
	return nil
}

// printJSON writes one indented value.
func printJSON[T any](value T) error {
	enc := json.NewEncoder(os.Stdout)
	enc.SetIndent("", "  ")
	return enc.Encode(value)
}

// progress is a bar on a terminal, and nothing elsewhere.
type progress struct{ bar *progressbar.ProgressBar }

// newProgress starts a bar for total keys, or with -1 a spinner.
func newProgress(doing string, total int) progress {
	if !term.IsTerminal(int(os.Stderr.Fd())) || total == 0 {
		return progress{}
	}
	options := []progressbar.Option{
		progressbar.OptionSetDescription(doing), progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetWidth(24),
		progressbar.OptionThrottle(100 * time.Millisecond), progressbar.OptionClearOnFinish(), progressbar.OptionSetRenderBlankState(true),
	}
	if total > 0 {
		options = append(options, progressbar.OptionShowCount(), progressbar.OptionShowIts(), progressbar.OptionSetItsString("keys"))
	}
	return progress{progressbar.NewOptions(total, options...)}
}

func (p progress) add(n int) {
	if p.bar != nil {
		_ = p.bar.Add(n) // a bar that can't be drawn is no reason to stop
	}
}

func (p progress) end() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}

// printLine writes a result that must not be lost in silence, such as a token.
func printLine(line string) error {
	_, err := io.WriteString(os.Stdout, line+"\n")
	return err
}
