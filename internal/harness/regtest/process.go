package regtest

import (
	"context"
	"os"
	"os/exec"
	"runtime"
	"sync/atomic"
	"time"

	psprocess "github.com/shirou/gopsutil/v4/process"
)

// process is a child that does not outlive this one.
type process struct {
	handle *os.Process

	// exited is closed once status is set.
	exited chan struct{}
	status error

	// dismissed is set before the process is told to end.
	dismissed atomic.Bool
}

// Spawn starts another program that, like a node, does not outlive this one. It
// returns a way to ask whether it still runs, and one to kill it.
func Spawn(cmd *exec.Cmd) (running func() bool, kill func(), err error) {
	p, err := spawn(cmd)
	if err != nil {
		return nil, nil, err
	}
	return p.running, p.kill, nil
}

func spawn(cmd *exec.Cmd) (*process, error) {
	p := &process{exited: make(chan struct{})}
	started := make(chan error)
	go func() {
		// Linux ties the child to the thread that started it.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		release, err := startChild(cmd)
		p.handle = cmd.Process
		started <- err
		if err == nil {
			p.status = cmd.Wait()
			release()
			close(p.exited)
		}
	}()
	if err := <-started; err != nil {
		return nil, err
	}
	return p, nil
}

func (p *process) running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

func (p *process) kill() {
	if p.running() {
		p.dismissed.Store(true)
		_ = p.handle.Kill() // It may have just exited.
		<-p.exited
	}
}

// Usage is what a node has cost since it last started.
type Usage struct {
	// CPU is user and system time together.
	CPU time.Duration

	// Resident is the memory in use now, in bytes.
	Resident uint64
}

func (p *process) usage(ctx context.Context) (Usage, error) {
	stats, err := psprocess.NewProcessWithContext(ctx, int32(p.handle.Pid))
	if err != nil {
		return Usage{}, err
	}
	times, err := stats.TimesWithContext(ctx)
	if err != nil {
		return Usage{}, err
	}
	memory, err := stats.MemoryInfoWithContext(ctx)
	if err != nil {
		return Usage{}, err
	}
	return Usage{time.Duration((times.User + times.System) * float64(time.Second)), memory.RSS}, nil
}
