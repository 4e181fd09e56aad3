package main

import (
	"maps"

	"github.com/etarelay/etarelay/btcplugin/etajson"
)

func init() {
	maps.Copy(helpDescsEnUS, etajson.Help())

	rpcResultTypes[etajson.GetInfoMethod] = []any{(*etajson.Info)(nil)}
	rpcHandlersBeforeInit[etajson.GetInfoMethod] = func(s *rpcServer, _ any, _ <-chan struct{}) (any, error) {
		return s.cfg.PrivateRelay.Info(), nil
	}

	rpcResultTypes[etajson.ListMethod] = []any{(*[]etajson.Transaction)(nil)}
	rpcHandlersBeforeInit[etajson.ListMethod] = func(s *rpcServer, cmd any, _ <-chan struct{}) (any, error) {
		ended := cmd.(*etajson.ListCmd).IncludeEnded
		return s.cfg.PrivateRelay.List(ended != nil && *ended), nil
	}

	rpcResultTypes[etajson.AbortMethod] = []any{(*etajson.AbortResult)(nil)}
	rpcHandlersBeforeInit[etajson.AbortMethod] = func(s *rpcServer, cmd any, _ <-chan struct{}) (any, error) {
		return s.cfg.PrivateRelay.Abort(cmd.(*etajson.AbortCmd).TxID)
	}
}

// cmdResultFor runs a command on the mempool that its user may see. The handlers
// that get another mempool use nothing of the server but its configuration.
func (s *rpcServer) cmdResultFor(isAdmin bool, cmd *parsedRPCCmd, closeChan <-chan struct{}) (any, error) {
	if plugin := s.cfg.PrivateRelay; plugin != nil {
		if pool := plugin.MempoolFor(cmd.method, isAdmin, s.cfg.TxMemPool); pool != nil {
			s = &rpcServer{cfg: s.cfg}
			s.cfg.TxMemPool = pool
		}
	}
	return s.standardCmdResult(cmd, closeChan)
}
