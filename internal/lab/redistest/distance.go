package redistest

import (
	"net"
	"time"
)

const (
	packetSize  = 32 << 10
	mostPackets = 1024 // on their way in one direction
)

// Distant returns a listener through which a server is a round trip away.
func Distant(addr string, roundTrip time.Duration) (net.Listener, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	go func() {
		for {
			near, err := l.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", addr)
			if err != nil {
				_ = near.Close()
				continue
			}
			go relay(far, near, roundTrip/2)
			go relay(near, far, roundTrip/2)
		}
	}()
	return l, nil
}

// relay delays each packet by itself, so that they do not queue behind each other.
func relay(to, from net.Conn, delay time.Duration) {
	type packet struct {
		data []byte
		due  time.Time
	}
	packets := make(chan packet, mostPackets)
	go func() {
		defer close(packets)
		for buf := make([]byte, packetSize); ; {
			n, err := from.Read(buf)
			if err != nil {
				return
			}
			packets <- packet{append([]byte(nil), buf[:n]...), time.Now().Add(delay)}
		}
	}()
	defer to.Close()
	for p := range packets {
		time.Sleep(time.Until(p.due))
		_, _ = to.Write(p.data) // the other direction hears of a failure
	}
}
