package main

import (
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"os"
	"strings"

	"provisioner/internal/output/table"
	"provisioner/internal/safetext"
)

// printList writes pages of items as a table, CSV, or one JSON object a line.
func printList[T any](format string, pages iter.Seq2[[]T, error], tabulate func([]T) table.Table) error {
	first, enc := true, json.NewEncoder(os.Stdout)
	for items, err := range pages {
		if err != nil {
			return err
		}
		if len(items) == 0 && !first {
			continue // a search may go through many pages without a match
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
		first = false
		if err != nil {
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

// printLine writes a result to standard output. Return its error: a token that
// could not be written is lost.
func printLine(line string) error {
	_, err := io.WriteString(os.Stdout, line+"\n")
	return err
}

// say writes lines to standard error. It redacts whatever looks like a secret, in
// case one was pasted into an argument.
func say(format string, args ...any) {
	for line := range strings.Lines(fmt.Sprintf(format, args...)) {
		fmt.Fprintln(os.Stderr, safetext.Printable(strings.TrimSuffix(strings.ReplaceAll(line, "\t", "  "), "\n")))
	}
}

// onePage passes a list that came whole to printList.
func onePage[T any](items []T, err error) iter.Seq2[[]T, error] {
	return func(yield func([]T, error) bool) { yield(items, err) }
}
