#include "packet_socket.h"

#include "kernel/checks.h"

#ifdef __linux__

#include <arpa/inet.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <cstring>
#include <thread>

namespace gr::pmu {

namespace {

constexpr std::size_t at_once = 64, most_batches = 256, frame_size = 2048;
constexpr int buffer_size = 16 << 20;

template <typename Value>
bool set(int socket, int level, int option, const Value& value)
{
    return setsockopt(socket, level, option, &value, sizeof value) == 0;
}

} // namespace

packet_socket::packet_socket(const std::string& interface) : d_frames(at_once * frame_size)
{
    const auto number = static_cast<int>(if_nametoindex(interface.c_str()));
    kernel::require(number > 0, "there is no network interface '", interface,
                    "': `ip link` lists them");
    d_socket = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
    if (d_socket < 0 && (errno == EPERM || errno == EACCES))
        throw std::invalid_argument(
            "listening to an interface needs the right to open a raw socket, CAP_NET_RAW. Give a "
            "systemd unit AmbientCapabilities=CAP_NET_RAW, or put this before the command: sudo "
            "setpriv "
            "--reuid $(id -u) --regid $(id -g) --init-groups --inh-caps +net_raw --ambient-caps "
            "+net_raw");

    // Sampled values, and the tags that may stand before them: HSR and those of VLANs.
    sock_filter program[] = {
        BPF_STMT(BPF_LD | BPF_H | BPF_ABS, 12),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0x88BA, 6, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0x892F, 5, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0x8100, 4, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0x9100, 3, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0x9200, 2, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0x88A8, 1, 0),
        BPF_STMT(BPF_RET | BPF_K, 0),
        BPF_STMT(BPF_RET | BPF_K, frame_size),
    };
    sockaddr_ll address{};
    address.sll_family = AF_PACKET;
    address.sll_protocol = htons(ETH_P_ALL);
    address.sll_ifindex = number;
    if (!set(d_socket, SOL_SOCKET, SO_ATTACH_FILTER, sock_fprog{std::size(program), program}) ||
        !set(d_socket, SOL_SOCKET, SO_TIMESTAMPNS, 1) ||
        !(set(d_socket, SOL_SOCKET, SO_RCVBUFFORCE, buffer_size) ||
          set(d_socket, SOL_SOCKET, SO_RCVBUF, buffer_size)) ||
        bind(d_socket, reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
        const std::string reason = std::strerror(errno);
        close(d_socket);
        throw std::invalid_argument("cannot listen to " + interface + ": " + reason);
    }
    // Cards such as Intel's igb drop the frames of an unknown VLAN unless they are promiscuous.
    set(d_socket, SOL_PACKET, PACKET_ADD_MEMBERSHIP, packet_mreq{number, PACKET_MR_PROMISC, 0, {}});
}

packet_socket::~packet_socket() { close(d_socket); }

void packet_socket::read(double wait, const kernel::wire::packet_taker& take)
{
    std::this_thread::sleep_for(std::chrono::duration<double>(wait));
    mmsghdr messages[at_once];
    iovec places[at_once];
    sockaddr_ll senders[at_once];
    alignas(cmsghdr) char stamps[at_once][CMSG_SPACE(sizeof(timespec))];
    for (std::size_t batch = 0; batch < most_batches; ++batch) {
        for (std::size_t i = 0; i < at_once; ++i) {
            places[i] = {&d_frames[i * frame_size], frame_size};
            messages[i] = {
                {&senders[i], sizeof senders[i], &places[i], 1, stamps[i], sizeof stamps[i], 0}, 0};
        }
        const int count = recvmmsg(d_socket, messages, at_once, MSG_DONTWAIT, nullptr);
        for (int i = 0; i < count; ++i) {
            const cmsghdr* stamp = CMSG_FIRSTHDR(&messages[i].msg_hdr);
            if (!stamp || (senders[i].sll_hatype == ARPHRD_LOOPBACK &&
                           senders[i].sll_pkttype == PACKET_OUTGOING))
                continue; // loopback shows each frame going out, and again coming in
            timespec time;
            std::memcpy(&time, CMSG_DATA(stamp), sizeof time);
            take(kernel::wire::unwrap({&d_frames[i * frame_size], messages[i].msg_len}, 1,
                                      time.tv_sec + 1e-9 * time.tv_nsec));
        }
        if (count < static_cast<int>(at_once))
            return;
    }
}

} // namespace gr::pmu

#else

gr::pmu::packet_socket::packet_socket(const std::string&)
{
    throw std::invalid_argument("listening to an interface needs Linux: read a capture instead");
}

gr::pmu::packet_socket::~packet_socket() = default;
void gr::pmu::packet_socket::read(double, const kernel::wire::packet_taker&) {}

#endif
