//go:build unix && !linux

package regtest

import (
	"errors"
	"os/exec"
	"syscall"
)

// startChild starts a process in the group of a shell that kills the group when
// its input closes, as it does when this process ends for any reason. Call
// release once the child has exited.
func startChild(cmd *exec.Cmd) (release func(), err error) {
	guard := exec.Command("/bin/sh", "-c", "read line; kill -s KILL 0")
	guard.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	lifeline, err := guard.StdinPipe()
	if err == nil {
		err = guard.Start()
	}
	if err != nil {
		return nil, errors.Join(errors.New("starting the guard process"), err)
	}
	release = func() {
		lifeline.Close()
		_ = guard.Wait() // It ends by its own signal.
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: guard.Process.Pid}
	if err := cmd.Start(); err != nil {
		release()
		return nil, err
	}
	return release, nil
}
