package redistest

import (
	"context"
	"errors"
	"net"
	"strconv"
	"strings"
)

// downAfter is how many milliseconds of silence it takes for a fail-over.
const downAfter = "1000"

// A Group is real servers that stand for one Redis.
type Group struct {
	Addrs      []string // for a client
	MasterName string   // if they are Sentinels'

	// Primary has the keys of interest, and Replica takes over from it.
	Primary, Replica *Server

	servers []*Server
	err     error // the first of a series of steps
}

// Stop kills the servers.
func (g *Group) Stop() {
	for _, s := range g.servers {
		s.Stop()
	}
}

func (g *Group) start(args ...string) *Server {
	if g.err != nil {
		return &Server{}
	}
	s, err := Start(args...)
	if err != nil {
		g.err = err
		return &Server{}
	}
	g.servers = append(g.servers, s)
	return s
}

func (g *Group) do(s *Server, command ...string) (result string) {
	if g.err == nil {
		result, g.err = s.Do(command...)
	}
	return result
}

func (g *Group) await(s *Server, text string, command ...string) {
	if g.err == nil {
		g.err = s.await(context.Background(), text, command...)
	}
}

func (g *Group) started() (*Group, error) {
	if g.err != nil {
		g.Stop()
		return nil, g.err
	}
	return g, nil
}

var noSyncDelay = []string{"--repl-diskless-sync-delay", "0"}

// StartSentinel starts a primary, its replica, and a Sentinel that watches them.
func StartSentinel() (*Group, error) {
	g := &Group{MasterName: "primary"}
	g.Primary = g.start(noSyncDelay...)
	g.Replica = g.start("--replicaof", "127.0.0.1", g.Primary.port())
	g.await(g.Replica, "master_link_status:up", "info", "replication")
	sentinel := g.start("--sentinel")
	g.Addrs = []string{sentinel.Addr}
	g.do(sentinel, "sentinel", "monitor", g.MasterName, "127.0.0.1", g.Primary.port(), "1")
	g.do(sentinel, "sentinel", "set", g.MasterName, "down-after-milliseconds", downAfter)
	g.await(sentinel, "master-link-status ok", "sentinel", "replicas", g.MasterName)
	return g.started()
}

const (
	clusterNodes = 3
	clusterSlots = 16384
	slotsEach    = clusterSlots/clusterNodes + 1
)

// StartCluster starts three primaries, and a replica of the one that has a key.
func StartCluster(key string) (*Group, error) {
	g := &Group{}
	for i := range clusterNodes + 1 {
		bus, err := freeAddr()
		g.err = errors.Join(g.err, err)
		_, busPort, _ := net.SplitHostPort(bus)
		args := []string{"--cluster-enabled", "yes", "--cluster-port", busPort, "--cluster-node-timeout", downAfter}
		node := g.start(append(args, noSyncDelay...)...)
		g.do(node, "cluster", "set-config-epoch", strconv.Itoa(i+1))
		if i < clusterNodes {
			g.do(node, "cluster", "addslotsrange", strconv.Itoa(i*slotsEach), strconv.Itoa(min((i+1)*slotsEach, clusterSlots)-1))
			g.Addrs = append(g.Addrs, node.Addr)
		}
		for _, other := range g.servers[:min(i, len(g.servers))] {
			g.do(other, "cluster", "meet", "127.0.0.1", node.port(), busPort)
		}
	}
	for _, node := range g.servers {
		g.await(node, "cluster_state:ok", "cluster", "info")
	}
	if g.err != nil {
		return g.started()
	}
	slot, _ := strconv.Atoi(g.do(g.servers[0], "cluster", "keyslot", key))
	g.Primary = g.servers[slot/slotsEach]
	g.Replica = g.servers[clusterNodes]
	g.do(g.Replica, "cluster", "replicate", g.do(g.Primary, "cluster", "myid"))
	g.await(g.Replica, "master_link_status:up", "info", "replication")
	for _, node := range g.servers {
		g.await(node, "slave", "cluster", "nodes")
	}
	return g.started()
}

// AwaitFailOver returns once the replica has taken over.
func (g *Group) AwaitFailOver() error {
	g.await(g.Replica, "role:master", "info", "replication")
	return g.err
}

// Switch has the Sentinel promote the replica while the primary still takes writes, which are lost.
func (g *Group) Switch() error {
	sentinel := g.servers[len(g.servers)-1]
	g.do(sentinel, "sentinel", "failover", g.MasterName)
	g.await(sentinel, g.Replica.port(), "sentinel", "get-master-addr-by-name", g.MasterName)
	return g.err
}

// Reshard moves the slot of a key to another node of the cluster, calling meanwhile when it is half moved.
func (g *Group) Reshard(key string, meanwhile func()) error {
	from, to := g.Primary, g.servers[0]
	if to == from {
		to = g.servers[1]
	}
	slot, heir := g.do(from, "cluster", "keyslot", key), g.do(to, "cluster", "myid")
	g.do(to, "cluster", "setslot", slot, "importing", g.do(from, "cluster", "myid"))
	g.do(from, "cluster", "setslot", slot, "migrating", heir)
	move := func(most string) (moved bool) {
		keys := strings.Fields(strings.Trim(g.do(from, "cluster", "getkeysinslot", slot, most), "[]"))
		if len(keys) > 0 {
			g.do(from, append([]string{"migrate", "127.0.0.1", to.port(), "", "0", "5000", "keys"}, keys...)...)
		}
		return len(keys) > 0
	}
	move("2")
	meanwhile()
	for move("1000") {
		continue
	}
	g.do(to, "cluster", "setslot", slot, "node", heir)
	g.do(from, "cluster", "setslot", slot, "node", heir)
	return g.err
}
