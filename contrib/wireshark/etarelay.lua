-- Wireshark dissector for etarelay's messages on unencrypted (v1) Bitcoin links.
-- docs/protocol.md specifies the bytes, and docs/building.md shows how to use it.
--
-- It frames the stream itself and passes every other message to Wireshark's
-- Bitcoin dissector, which has no hook for unknown commands.

local etarelay = Proto("etarelay", "etarelay private transaction relay")
local bitcoin = Dissector.get("bitcoin")

local HEADER_SIZE, ID_SIZE, MAX_PAYLOAD = 24, 32, 4000000

-- The magic numbers in wire order.
local networks = {
    [0xf9beb4d9] = "mainnet",
    [0x0b110907] = "testnet3",
    [0x1c163f28] = "testnet4",
    [0x0a03cf40] = "signet",
    [0xfabfb5da] = "regtest",
    [0x161c1412] = "simnet",
}
local families = { [1] = "diffusion", [2] = "Dandelion" }
local forms = {
    [0] = "short",
    [1] = "full",
    [2] = "full token",
    [3] = "full last wave",
    [4] = "full token from an unreachable node",
}

local fields = {
    network = ProtoField.uint32("etarelay.network", "Network", base.HEX, networks),
    command = ProtoField.string("etarelay.command", "Command"),
    length = ProtoField.uint32("etarelay.length", "Payload length"),
    checksum = ProtoField.uint32("etarelay.checksum", "Checksum", base.HEX),
    version = ProtoField.uint32("etarelay.version", "Version"),
    family = ProtoField.uint8("etarelay.family", "Family", base.DEC, families),
    form = ProtoField.uint8("etarelay.form", "Form", base.DEC, forms),
    tx = ProtoField.bytes("etarelay.tx", "Transaction"),
    wtxid = ProtoField.string("etarelay.wtxid", "wtxid"),
    step = ProtoField.uint8("etarelay.t", "Timestep t"),
    level = ProtoField.uint8("etarelay.level", "Level"),
}
etarelay.fields = fields

local malformed = ProtoExpert.new("etarelay.malformed", "Malformed payload",
    expert.group.MALFORMED, expert.severity.ERROR)
etarelay.experts = { malformed }

-- Shows a wtxid in the byte order of btcd's RPCs, and returns its first digits.
local function add_wtxid(tree, range)
    local hex = Struct.tohex(range:raw():reverse(), true)
    tree:add(fields.wtxid, range, hex)
    return hex:sub(1, 8)
end

-- Each parser fills the tree and returns a summary, or nil if the payload is
-- malformed.
local parsers = {}

function parsers.etahello(payload, tree)
    if payload:len() < 5 then return nil end
    tree:add_le(fields.version, payload(0, 4))
    tree:add(fields.family, payload(4, 1))
    return families[payload(4, 1):uint()] or "unknown family"
end

function parsers.etaspread(payload, tree)
    local form = payload(0, 1):uint()
    tree:add(fields.form, payload(0, 1))
    if form == 0 and payload:len() == 1 + ID_SIZE then
        return add_wtxid(tree, payload(1))
    elseif form == 1 and payload:len() > 1 then
        tree:add(fields.tx, payload(1))
        return "full"
    elseif form >= 2 and form <= 4 and payload:len() > 2 and payload(1, 1):uint() > 0 then
        tree:add(form == 3 and fields.level or fields.step, payload(1, 1))
        tree:add(fields.tx, payload(2))
        return (form == 3 and "full level=" or "full t=") .. payload(1, 1):uint()
    end
end

function parsers.etachild(payload, tree)
    tree:add(fields.tx, payload())
    return "full"
end

function parsers.etatoken(payload, tree)
    if payload:len() ~= ID_SIZE + 1 or payload(ID_SIZE):uint() == 0 then return nil end
    local id = add_wtxid(tree, payload(0, ID_SIZE))
    tree:add(fields.step, payload(ID_SIZE))
    return id .. " t=" .. payload(ID_SIZE):uint()
end

function parsers.etaend(payload, tree)
    if payload:len() == ID_SIZE then return add_wtxid(tree, payload()) end
    if payload:len() ~= ID_SIZE + 1 or payload(ID_SIZE):uint() == 0 then return nil end
    local id = add_wtxid(tree, payload(0, ID_SIZE))
    tree:add(fields.level, payload(ID_SIZE))
    return id .. " level=" .. payload(ID_SIZE):uint()
end

local function dissect_message(message, pinfo, root)
    local command = message(4, 12):raw():match("^[%w]*")
    local parse = parsers[command]
    if not parse then
        bitcoin:call(message, pinfo, root)
    else
        pinfo.cols.protocol = "etarelay"
        local tree = root:add(etarelay, message())
        tree:add(fields.network, message(0, 4))
        tree:add(fields.command, message(4, 12), command)
        tree:add_le(fields.length, message(16, 4))
        tree:add(fields.checksum, message(20, 4))
        local summary = message:len() > HEADER_SIZE and parse(message(HEADER_SIZE):tvb(), tree)
        if not summary then tree:add_proto_expert_info(malformed) end
        pinfo.cols.info:set(command .. " " .. (summary or "malformed"))
    end
    -- A segment can hold several messages.
    pinfo.cols.info:append(" ")
    pinfo.cols.info:fence()
    return message:len()
end

local function message_length(buffer, _, offset)
    return HEADER_SIZE + math.min(buffer(offset + 16, 4):le_uint(), MAX_PAYLOAD)
end

function etarelay.dissector(buffer, pinfo, root)
    pinfo.cols.info:clear()
    dissect_tcp_pdus(buffer, root, HEADER_SIZE, message_length, dissect_message)
    return buffer:len()
end

-- The magic number finds a link on any port.
etarelay:register_heuristic("tcp", function(buffer, pinfo, root)
    if buffer:len() < HEADER_SIZE or not networks[buffer(0, 4):uint()] then return false end
    pinfo.conversation = etarelay
    etarelay.dissector(buffer, pinfo, root)
    return true
end)

-- On mainnet Wireshark's own heuristic could take the link first.
DissectorTable.get("tcp.port"):add(8333, etarelay)
