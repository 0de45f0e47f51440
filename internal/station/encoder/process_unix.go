//go:build unix

package encoder

import (
	"os/exec"
	"syscall"
)

// shellCommand gives the child a process group of its own. Ctrl-C then reaches
// only the station, which lets the driver finish its tag.
func shellCommand(command string) *exec.Cmd {
	cmd := exec.Command("/bin/sh", "-c", command)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	return cmd
}

// startTree starts a child. kill ends it and whatever it started, if they still run.
func startTree(cmd *exec.Cmd) (kill func(), err error) {
	return func() { _ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }, cmd.Start()
}
