package btcplugin

import "sync"

// serial runs jobs one after another, outside the plugin's lock. It has a
// goroutine only while it has jobs.
type serial struct {
	work *sync.WaitGroup

	mu   sync.Mutex
	jobs []func()
}

// do adds a job. The caller holds the plugin's lock, so that none is added once
// Stop waits.
func (s *serial) do(job func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.jobs = append(s.jobs, job); len(s.jobs) == 1 {
		s.work.Go(s.run)
	}
}

func (s *serial) run() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.jobs) > 0 {
		job := s.jobs[0]
		s.mu.Unlock()
		job()
		s.mu.Lock()
		s.jobs[0], s.jobs = nil, s.jobs[1:]
	}
}
