package safefile

import (
	"os/exec"
	"testing"

	"golang.org/x/sys/windows"
)

func addSystemsOwn(map[string]opener) {}

const killedStatus = 9

func die() { _ = windows.TerminateProcess(windows.CurrentProcess(), killedStatus) }

func runUntilKilled(_ *testing.T, victim *exec.Cmd) bool {
	return victim.Run() != nil && victim.ProcessState.ExitCode() == killedStatus
}
