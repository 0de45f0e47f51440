package testbed

import (
	"os/exec"
	"strings"
	"testing"
)

// Python runs a script that needs Debian's python3-cryptography, and returns its answer to each line.
func Python(t testing.TB, lines []string, args ...string) []string {
	t.Helper()
	python := Tool(t, "/usr/bin/python3")
	if exec.CommandContext(t.Context(), python, "-c", "import cryptography").Run() != nil {
		Tool(t, "python3-cryptography") // no program has that name, so this skips or fails
	}
	var complaints strings.Builder
	cmd := exec.CommandContext(t.Context(), python, args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(strings.Join(lines, "\n")), &complaints
	out, err := cmd.Output()
	answers := strings.Fields(string(out))
	if err != nil || len(answers) != len(lines) {
		t.Fatalf("%d answers to %d lines: %v: %s", len(answers), len(lines), err, &complaints)
	}
	return answers
}
