package sim

import "github.com/etarelay/etarelay/relay"

// micros is simulated time since a transaction's submission.
type micros int64

type eventKind uint8

const (
	privateArrives eventKind = iota // ref is an arc
	requestDue                      // ref is the node that now asks for the transaction
	txArrives                       // ref is a node
	timerFires                      // ref is a node
)

// event is 16 bytes. Its key is the time, then the order of scheduling, which
// keeps messages on one link in order.
type event struct {
	key  uint64
	ref  int32
	kind eventKind
	msg  relay.Kind
	step relay.Step
	full bool
}

const (
	orderBits = 27
	slotBits  = 13 // a slot spans 8 ms
	slots     = 1 << 12
)

func (e event) at() micros   { return micros(e.key >> orderBits) }
func (e event) slot() uint64 { return e.key >> (orderBits + slotBits) }

// queue is a calendar queue: a ring of unsorted slots, and a heap for the slot in
// hand. The heap stays small and in cache however large the network is.
type queue struct {
	ring    [slots][]event
	heap    []event
	current uint64
	waiting int
	order   uint64
}

// rewind starts the time of an empty queue again.
func (q *queue) rewind() { q.current, q.order = 0, 0 }

func (q *queue) push(at micros, e event) {
	q.order++
	e.key = uint64(at)<<orderBits | q.order&(1<<orderBits-1)
	if slot := e.slot(); slot > q.current {
		q.ring[slot%slots] = append(q.ring[slot%slots], e)
		q.waiting++
		return
	}
	q.heapPush(e)
}

func (q *queue) pop() (event, bool) {
	for len(q.heap) == 0 {
		if q.waiting == 0 {
			return event{}, false
		}
		q.current++
		if len(q.ring[q.current%slots]) > 0 {
			q.loadSlot()
		}
	}
	top, last := q.heap[0], q.heap[len(q.heap)-1]
	h := q.heap[:len(q.heap)-1]
	q.heap = h
	i := 0
	for child := 1; child < len(h); child = 2*i + 1 {
		if child+1 < len(h) && h[child+1].key < h[child].key {
			child++
		}
		if last.key <= h[child].key {
			break
		}
		h[i], i = h[child], child
	}
	if len(h) > 0 {
		h[i] = last
	}
	return top, true
}

// loadSlot leaves behind the events that belong to a later turn of the ring.
func (q *queue) loadSlot() {
	slot := &q.ring[q.current%slots]
	later := (*slot)[:0]
	for _, e := range *slot {
		if e.slot() == q.current {
			q.heapPush(e)
			q.waiting--
		} else {
			later = append(later, e)
		}
	}
	*slot = later
}

func (q *queue) heapPush(e event) {
	q.heap = append(q.heap, e)
	i := len(q.heap) - 1
	for ; i > 0 && q.heap[(i-1)/2].key > e.key; i = (i - 1) / 2 {
		q.heap[i] = q.heap[(i-1)/2]
	}
	q.heap[i] = e
}
