package regtest

import (
	"os/exec"
	"syscall"
)

// startChild starts a process that the kernel kills when the calling thread
// ends. Its own process group keeps Ctrl-C from it, so that the parent decides
// when it stops. Call release once it has exited.
func startChild(cmd *exec.Cmd) (release func(), err error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	return func() {}, cmd.Start()
}
