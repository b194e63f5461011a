// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.0;

// For tests only: anyone may mint and upgrade.

contract Token {
    uint256 public totalSupply;

    function mint(uint256 units) external {
        totalSupply += units;
    }
}

contract OtherToken is Token {
    bool public isOther;
}

contract Beacon {
    address public implementation;

    function point(address to) external {
        implementation = to;
    }
}

abstract contract Forwarder {
    function slot() internal pure virtual returns (uint256);

    function logic(address stored) internal view virtual returns (address);

    function point(address to) external {
        uint256 key = slot();
        assembly { sstore(key, to) }
    }

    fallback(bytes calldata input) external returns (bytes memory) {
        uint256 key = slot();
        address stored;
        assembly { stored := sload(key) }
        (bool ok, bytes memory output) = logic(stored).delegatecall(input);
        require(ok);
        return output;
    }
}

contract Proxy is Forwarder {
    function slot() internal pure override returns (uint256) {
        return uint256(keccak256("eip1967.proxy.implementation")) - 1;
    }

    function logic(address stored) internal pure override returns (address) {
        return stored;
    }
}

contract ZeppelinProxy is Forwarder {
    function slot() internal pure override returns (uint256) {
        return uint256(keccak256("org.zeppelinos.proxy.implementation"));
    }

    function logic(address stored) internal pure override returns (address) {
        return stored;
    }
}

contract BeaconProxy is Forwarder {
    function slot() internal pure override returns (uint256) {
        return uint256(keccak256("eip1967.proxy.beacon")) - 1;
    }

    function logic(address stored) internal view override returns (address) {
        return Beacon(stored).implementation();
    }
}
